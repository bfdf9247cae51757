package engine_test

import (
	"errors"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/quoin-identity/quoin/engine"
	"github.com/quoin-identity/quoin/internal/model/identity"
	"github.com/quoin-identity/quoin/internal/model/password"
	"github.com/quoin-identity/quoin/internal/node"
)

func (r *rig) expectHashes(why, secret string, want error, hashes int64) {
	r.t.Helper()
	hasher := node.Of(r.Engine).Logins.Hasher
	before := hasher.SlowHashes()
	if _, err := r.try(secret); !errors.Is(err, want) || hasher.SlowHashes()-before != hashes {
		r.t.Errorf("%s: got %v after %d slow hashes, want %v after %d", why, err, hasher.SlowHashes()-before, want, hashes)
	}
}

func (r *rig) hash(secret string) password.Hash {
	r.t.Helper()
	hash, err := node.Of(r.Engine).Logins.Hasher.Hash(r.t.Context(), secret)
	r.must(err)
	return hash
}

func TestARepeatedLoginSkipsTheSlowHashForAWhile(t *testing.T) {
	t.Parallel()
	r := newRig(t, engine.Config{})
	r.expectHashes("the first login", rigPassword, nil, 1)
	r.expectHashes("a wrong password", "wrong", engine.ErrUnauthenticated, 1)
	r.expectHashes("the same wrong password", "wrong", engine.ErrUnauthenticated, 1)
	r.expectHashes("the right one after a guess", rigPassword, nil, 1)
	r.pass(engine.DefaultLoginCache - time.Second)
	r.expectHashes("a repeat", rigPassword, nil, 0)
	r.now.Add(time.Second.Microseconds())
	r.expectHashes("a late repeat", rigPassword, nil, 1)

	r.disableAndEnableAdmin()
	r.expectHashes("after being disabled", rigPassword, nil, 1)
	r.changeAdmin(func(u *identity.User) { u.Enabled = false })
	r.expectHashes("while disabled", rigPassword, engine.ErrUnauthenticated, 1)
	r.changeAdmin(func(u *identity.User) { u.Enabled = true })
	r.login()

	next := r.hash("next")
	r.changeAdmin(func(u *identity.User) { u.Password.Hash = next })
	r.expectHashes("the old password", rigPassword, engine.ErrUnauthenticated, 1)
	r.expectHashes("the new password", "next", nil, 1)
}

func TestTheLoginCacheCanBeOff(t *testing.T) {
	t.Parallel()
	r := newRig(t, engine.Config{LoginCache: engine.Off})
	r.login()
	r.expectHashes("a repeat", rigPassword, nil, 1)
}

func TestAPasswordChangeAtAnyStepOfALoginStopsItOrKillsItsToken(t *testing.T) {
	t.Parallel()
	r := newRig(t, engine.Config{})
	old, next := r.hash(rigPassword), r.hash("next")
	for step := int64(1); ; step++ {
		r.changeAdmin(func(u *identity.User) { u.Password.Hash = old })
		r.login()
		var reads atomic.Int64
		r.onClock.Store(new(func() {
			if reads.Add(1) == step {
				r.changeAdmin(func(u *identity.User) { u.Password.Hash = next })
			}
		}))
		text, err := r.try(rigPassword)
		r.onClock.Store(nil)
		if reads.Load() < step {
			if err != nil || step < 3 {
				t.Errorf("an undisturbed login of %d steps gives %v", reads.Load(), err)
			}
			return
		}
		if err == nil {
			r.expect(text, engine.ErrRevoked)
		}
	}
}

func TestNoLoginThatRacesAPasswordChangeLeavesALiveToken(t *testing.T) {
	t.Parallel()
	r := newRig(t, engine.Config{})
	old, next := r.hash(rigPassword), r.hash("next")
	for range 4 {
		r.changeAdmin(func(u *identity.User) { u.Password.Hash = old })
		var running, finished sync.WaitGroup
		var changed atomic.Bool
		var texts [2][]string
		for i := range texts {
			texts[i] = []string{r.login()}
			running.Add(1)
			finished.Go(func() {
				for running.Done(); !changed.Load(); {
					if text, err := r.try(rigPassword); err == nil {
						texts[i] = append(texts[i], text)
					}
				}
			})
		}
		running.Wait()
		r.changeAdmin(func(u *identity.User) { u.Password.Hash = next })
		changed.Store(true)
		finished.Wait()
		for _, text := range append(texts[0], texts[1]...) {
			r.expect(text, engine.ErrRevoked)
		}
	}
}

func TestARefusedLoginSaysWhichKindOfRefusalItIs(t *testing.T) {
	t.Parallel()
	r := newRig(t, engine.Config{ForbidRescope: true})
	for login, want := range map[engine.Login]error{
		{}:                          engine.ErrUnauthenticated,
		{Password: rigPassword}:     engine.ErrUnauthenticated,
		{Token: r.revoked()}:        engine.ErrRevoked,
		{Token: r.login()}:          engine.ErrForbidden,
		{User: engine.Ref{ID: "x"}}: engine.ErrUnauthenticated,
		{User: adminRef, Password: rigPassword, Scope: engine.DomainScope(engine.Ref{ID: "default"})}: engine.ErrUnauthenticated,
	} {
		if text, _, err := r.Authenticate(t.Context(), login); text != "" || !errors.Is(err, want) {
			t.Errorf("%+v: got %v, want %v", login, err, want)
		}
	}
}
