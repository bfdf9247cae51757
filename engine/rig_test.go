package engine_test

import (
	"errors"
	"sync/atomic"
	"testing"
	"time"

	"github.com/quoin-identity/quoin/engine"
	"github.com/quoin-identity/quoin/internal/model/identity"
	"github.com/quoin-identity/quoin/internal/node"
	"github.com/quoin-identity/quoin/internal/storage/state"
)

const rigPassword = "the admin's first password"

var adminRef = engine.Ref{Name: "admin", DomainID: "default"}

// rig is an engine whose clock stands still until it is moved.
type rig struct {
	*engine.Engine
	t      *testing.T
	config engine.Config
	now    atomic.Int64
	// onClock, if set, runs whenever the engine reads the clock.
	onClock atomic.Pointer[func()]
}

func newRig(t *testing.T, config engine.Config) *rig {
	t.Helper()
	r := &rig{t: t, config: config}
	r.now.Store(time.Date(2030, time.March, 1, 12, 0, 0, 0, time.UTC).UnixMicro())
	r.config.InMemory, r.config.AdminPassword = config.DataDir == "", rigPassword
	r.config.Now = func() time.Time {
		if hook := r.onClock.Load(); hook != nil {
			(*hook)()
		}
		return time.UnixMicro(r.now.Load())
	}
	r.restart()
	t.Cleanup(func() { r.must(r.Close()) })
	return r
}

func (r *rig) must(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func (r *rig) restart() {
	r.t.Helper()
	if r.Engine != nil {
		r.must(r.Close())
	}
	e, err := engine.Open(r.t.Context(), r.config)
	r.must(err)
	r.Engine = e
}

// pass moves the clock, and does the upkeep that is then due.
func (r *rig) pass(d time.Duration) {
	r.t.Helper()
	r.now.Add(d.Microseconds())
	r.must(node.Of(r.Engine).Maintain(r.t.Context()))
}

func (r *rig) try(password string) (string, error) {
	text, _, err := r.Authenticate(r.t.Context(), engine.Login{User: adminRef, Password: password, Scope: engine.ProjectScope(adminRef)})
	return text, err
}

func (r *rig) login() string {
	r.t.Helper()
	text, err := r.try(rigPassword)
	r.must(err)
	return text
}

func (r *rig) revoked() string {
	r.t.Helper()
	text := r.login()
	r.must(r.Revoke(r.t.Context(), text))
	return text
}

func (r *rig) expect(text string, want error, options ...engine.Option) {
	r.t.Helper()
	if _, err := r.Validate(text, options...); !errors.Is(err, want) {
		r.t.Errorf("at %v: got %v, want %v", r.config.Now().UTC(), err, want)
	}
}

func (r *rig) changeAdmin(change func(*identity.User)) {
	r.t.Helper()
	r.must(node.Of(r.Engine).DB.Update(r.t.Context(), func(tx *state.Tx) error {
		old := identity.UserNamed(tx, "default", "admin")
		u := *old
		change(&u)
		return identity.SaveUser(tx, old, &u)
	}))
}

func (r *rig) disableAndEnableAdmin() {
	r.t.Helper()
	r.changeAdmin(func(u *identity.User) { u.Enabled = false })
	r.changeAdmin(func(u *identity.User) { u.Enabled = true })
}
