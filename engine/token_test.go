package engine_test

import (
	"encoding/base64"
	"encoding/json"
	"errors"
	"runtime/debug"
	"slices"
	"testing"
	"time"

	"github.com/quoin-identity/quoin/engine"
	"github.com/quoin-identity/quoin/internal/node"
)

func TestATokenTellsItsUserScopeRolesAndTimes(t *testing.T) {
	t.Parallel()
	r := newRig(t, engine.Config{TokenLifetime: time.Minute})
	token, err := r.Validate(r.login())
	r.must(err)
	for _, got := range []engine.Entity{token.User(), token.Project()} {
		if want := (engine.Entity{ID: got.ID, Name: "admin", DomainID: "default", DomainName: "Default"}); got != want || len(got.ID) != 32 {
			t.Errorf("got %+v", got)
		}
	}
	var roles []string
	for role := range token.Roles() {
		roles = append(roles, role.Name)
	}
	slices.Sort(roles)
	if !slices.Equal(roles, []string{"admin", "manager", "member", "reader"}) || !token.HasRole("READER") || token.HasRole("service") {
		t.Errorf("the roles are %v", roles)
	}
	if now := r.config.Now(); token.IssuedAt().Sub(now).Abs() > time.Millisecond || !token.ExpiresAt().Equal(now.Add(time.Minute)) {
		t.Errorf("it lasts from %v to %v", token.IssuedAt(), token.ExpiresAt())
	}
	if token.System() || token.Domain() != (engine.Entity{}) || len(token.AuditID()) != 22 || !json.Valid(token.AppendJSON(nil, true)) {
		t.Errorf("got %s", token.AppendJSON(nil, true))
	}
}

func TestTheTokenThatComesWithAnErrorGrantsNothing(t *testing.T) {
	t.Parallel()
	r := newRig(t, engine.Config{})
	for _, text := range []string{"", "junk", r.revoked(), newRig(t, engine.Config{}).login()} {
		token, err := r.Validate(text)
		revokeErr := r.Revoke(t.Context(), text)
		if !errors.Is(err, engine.ErrInvalidToken) || !errors.Is(revokeErr, engine.ErrInvalidToken) {
			t.Errorf("%q: got %v", text, err)
		}
		if token.User() != (engine.Entity{}) || token.Project() != (engine.Entity{}) || token.Domain() != (engine.Entity{}) ||
			token.System() || token.HasRole("admin") || slices.Collect(token.Roles()) != nil || token.AppendJSON(nil, true) != nil {
			t.Errorf("%q: the token is not empty", text)
		}
	}
}

func TestIssuingAndValidatingWriteNothing(t *testing.T) {
	t.Parallel()
	r := newRig(t, engine.Config{})
	db := node.Of(r.Engine).DB
	before := db.Snapshot().Revision()
	text, _, err := r.Authenticate(t.Context(), engine.Login{Token: r.login(), Scope: engine.SystemScope()})
	r.must(err)
	r.expect(text, nil)
	r.pass(time.Minute)
	if db.Snapshot().Revision() != before {
		t.Error("the store changed")
	}
	r.revoked()
	if db.Snapshot().Revision() == before {
		t.Error("the revision does not count writes")
	}
}

func TestValidatingATokenNeverSeenBeforeAllocatesNothing(t *testing.T) {
	if info, ok := debug.ReadBuildInfo(); ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		t.Skip("the race detector makes pools drop things")
	}
	r := newRig(t, engine.Config{})
	r.disableAndEnableAdmin()
	r.revoked()
	var texts []string
	for i := range 101 {
		if i == 50 { // the rest have their issue times looked up
			r.pass(-10 * time.Minute)
		}
		texts = append(texts, r.login())
	}
	body := make([]byte, 0, 4096)
	allocations := testing.AllocsPerRun(100, func() {
		token, err := r.Validate(texts[0], engine.AllowExpired)
		texts = texts[1:]
		if err != nil || !token.HasRole("reader") || len(token.AppendJSON(body, true)) == 0 {
			t.Fatal(err)
		}
	})
	if allocations != 0 {
		t.Errorf("a validation makes %v allocations", allocations)
	}
}

func TestTenThousandRevocationsHitTheirTokensAndNoOthers(t *testing.T) {
	t.Parallel()
	r := newRig(t, engine.Config{})
	parent, texts := r.login(), make([]string, 20_000)
	for i := range texts {
		text, _, err := r.Authenticate(t.Context(), engine.Login{Token: parent, Scope: engine.SystemScope()})
		r.must(err)
		texts[i] = text
		if i%2 == 0 {
			r.must(r.Revoke(t.Context(), text))
		}
	}
	for i := 0; i < len(texts); i += 2 {
		r.expect(texts[i], engine.ErrRevoked)
		r.expect(texts[i+1], nil)
	}
}

func TestTheExpiredWindowCanBeOff(t *testing.T) {
	t.Parallel()
	r := newRig(t, engine.Config{ExpiredWindow: engine.Off})
	text := r.login()
	r.pass(time.Hour)
	r.expect(text, engine.ErrExpired, engine.AllowExpired)
}

func TestKeysRotateAndOutliveEveryTokenThatNeedsThem(t *testing.T) {
	t.Parallel()
	r := newRig(t, engine.Config{KeyRotation: time.Hour, ExpiredWindow: 3 * time.Hour, LoginCache: 24 * time.Hour})
	var texts []string
	keyIDs := map[byte]bool{}
	for range 24 { // a token every half hour, each good for 1 hour and then 3 more
		texts = append(texts, r.login())
		raw, err := base64.RawURLEncoding.DecodeString(texts[len(texts)-1])
		r.must(err)
		keyIDs[raw[1]] = true
		r.pass(30 * time.Minute)
		for _, text := range texts[max(0, len(texts)-7):] {
			r.expect(text, nil, engine.AllowExpired)
		}
	}
	if len(keyIDs) != 12 {
		t.Errorf("12 hours used %d keys", len(keyIDs))
	}
	r.now.Add(-12 * time.Hour.Microseconds())
	r.expect(texts[0], engine.ErrInvalidToken) // within its hour again, but its key is gone
}

func (r *rig) countEvents() (n int) {
	for _, err := range node.Of(r.Engine).Revocations.Since(r.t.Context(), 0) {
		r.must(err)
		n++
	}
	return n
}

func TestAnEventIsPrunedOnlyAfterItsTokensAndRevivesNoneWhenTheClockComesBack(t *testing.T) {
	t.Parallel()
	r := newRig(t, engine.Config{DataDir: t.TempDir(), KeyRotation: 1000 * time.Hour})
	text := r.revoked()
	r.pass(49*time.Hour - time.Second)
	r.expect(text, engine.ErrRevoked, engine.AllowExpired)
	kept := r.countEvents()
	r.pass(time.Hour)
	if kept != 1 || r.countEvents() != 0 {
		t.Errorf("there were %d events, and then %d", kept, r.countEvents())
	}
	r.pass(-50 * time.Hour)
	for range 2 {
		r.expect(text, engine.ErrInvalidToken)
		r.expect(r.login(), nil)
		r.restart()
	}
}

func TestAnEventOutlivesTokensFromBeforeTheLifetimeWasShortened(t *testing.T) {
	t.Parallel()
	r := newRig(t, engine.Config{DataDir: t.TempDir(), TokenLifetime: 100 * time.Hour})
	live, revoked := r.login(), r.revoked()
	r.config.TokenLifetime = time.Minute
	r.restart()
	for range 11 {
		r.pass(9 * time.Hour)
	}
	r.expect(live, nil)
	r.expect(revoked, engine.ErrRevoked)
}

func TestRevocationsAndTokensKeepTheirOrderWhenTheClockStepsBack(t *testing.T) {
	t.Parallel()
	r := newRig(t, engine.Config{DataDir: t.TempDir()})
	for _, restart := range []func(){func() {}, r.restart} {
		r.pass(time.Hour)
		before := r.login()
		r.pass(-10 * time.Minute)
		restart()
		r.disableAndEnableAdmin()
		r.pass(-10 * time.Minute)
		restart()
		r.expect(before, engine.ErrRevoked)
		r.expect(r.login(), nil)
	}
}
