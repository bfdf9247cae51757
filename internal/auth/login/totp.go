package login

import (
	"context"
	"crypto/subtle"
	"errors"
	"fmt"
	"maps"
	"sync"
	"time"

	"github.com/pquerna/otp/totp"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/credential"
	"github.com/quoin-identity/quoin/internal/storage/state"
)

// TOTP is the totp method. It takes the code of this 30-second step or the last, from
// any of the user's credentials of type totp. List it after the other proofs.
type TOTP struct {
	User     Ref
	Passcode string
}

func (p TOTP) prove(_ context.Context, s *Service) (confirmation, error) {
	return func(v state.View, a *attempt) error {
		u := p.User.user(v)
		if u == nil {
			return fault.Unauthorized(errors.New("there is no such user"))
		}
		who := guesser{u.ID, a.UserID == u.ID}
		if s.guesses.spent(who, a.now) { // before any seed is opened, as there may be many
			return fault.Unauthorized(fmt.Errorf("too many passcodes of user %s have been wrong", u.ID))
		}
		right, seeded, err := p.matches(v, s, u.ID, a.now)
		if err != nil {
			return err
		}
		allowed := false
		if seeded {
			allowed = s.guesses.allow(who, right, a.now)
		}
		if !allowed {
			return fault.Unauthorized(fmt.Errorf("the passcode of user %s is wrong, or too many have been", u.ID))
		}
		return a.proved(format.MethodTOTP, u.ID)
	}, nil
}

// seedWork is what it costs to try one seed, as a [state.Meter] counts.
const seedWork = 12

func (p TOTP) matches(v state.View, s *Service, userID string, now time.Time) (right, seeded bool, err error) {
	for c := range credential.ByUser.All(v, userID) {
		if c.Type != "totp" {
			continue
		}
		state.Spend(v, seedWork)
		seed, err := c.Open(s.Master)
		if err != nil {
			return false, false, err
		}
		seeded = true
		for _, at := range []time.Time{now, now.Add(-30 * time.Second)} {
			if code, err := totp.GenerateCode(seed, at); err == nil && seed != "" {
				right = right || subtle.ConstantTimeCompare([]byte(code), []byte(p.Passcode)) == 1
			}
		}
	}
	return right, seeded, nil
}

// A passcode is one of a million and costs microseconds to check, so without a limit
// on wrong ones it would fall in a minute.
const (
	maxGuesses  = 10
	guessWindow = 10 * time.Minute
)

// guesser is someone trying a user's passcodes. Those who have proved another factor
// are counted apart, so that a stranger can't shut the user out.
type guesser struct {
	userID        string
	provedAnother bool
}

// guesses counts wrong passcodes. Its zero value is ready.
type guesses struct {
	mu    sync.Mutex
	wrong map[guesser]guessCount
}

type guessCount struct {
	count int
	since time.Time
}

func (c guessCount) over(now time.Time) bool { return now.Sub(c.since).Abs() >= guessWindow }

func (g *guesses) spent(who guesser, now time.Time) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	c := g.wrong[who]
	return c.count >= maxGuesses && !c.over(now)
}

// allow counts a guess, and reports whether it is right and within the limit.
func (g *guesses) allow(who guesser, right bool, now time.Time) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	c := g.wrong[who]
	if c.over(now) {
		c = guessCount{since: now}
	}
	if right {
		return c.count < maxGuesses
	}
	if g.wrong == nil {
		g.wrong = map[guesser]guessCount{}
	}
	g.wrong[who] = guessCount{c.count + 1, c.since}
	return false
}

func (g *guesses) sweep(now time.Time) {
	g.mu.Lock()
	defer g.mu.Unlock()
	maps.DeleteFunc(g.wrong, func(_ guesser, c guessCount) bool { return c.over(now) })
}
