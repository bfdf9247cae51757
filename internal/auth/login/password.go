package login

import (
	"context"
	"errors"
	"fmt"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/identity"
	"github.com/quoin-identity/quoin/internal/model/password"
	"github.com/quoin-identity/quoin/internal/storage/state"
)

// Password is the password method.
type Password struct {
	User   Ref
	Secret string
}

func (p Password) prove(ctx context.Context, s *Service) (confirmation, error) {
	checked, err := s.checkPassword(ctx, p)
	if err != nil {
		return nil, err
	}
	upgrade(ctx, s, identity.Users, checked, func(u *identity.User) *password.Hash { return &u.Password.Hash }, p.Secret)
	return func(v state.View, a *attempt) error {
		u, err := s.stillProved(v, checked)
		if err != nil {
			return err
		}
		if u.PasswordExpired(s.DB.Now()) {
			// Horizon matches this text.
			return fault.Unauthenticated.Errorf("The password is expired and needs to be changed for user: %s.", u.ID)
		}
		return a.proved(format.MethodPassword, u.ID)
	}, nil
}

// mayLogIn returns a user who is enabled and not idle. The error is for the log.
func (s *Service) mayLogIn(v state.View, id string) (*identity.User, error) {
	u, _, err := identity.Active(v, id)
	if err == nil && s.Compliance.Idle(u, s.DB.Now()) {
		return nil, fmt.Errorf("user %s has been idle too long", id)
	}
	return u, err
}

// mayTryPassword is [Service.mayLogIn] for a user who is not locked out either.
func (s *Service) mayTryPassword(v state.View, id string) (*identity.User, error) {
	u, err := s.mayLogIn(v, id)
	if err != nil || !s.Compliance.CountsFailures(u) {
		return u, err
	}
	more := s.uncounted.of(id)
	if s.Compliance.Locked(u, s.DB.Now()) || (more > 0 && u.Failures+more >= s.Compliance.LockoutAttempts) {
		return nil, fmt.Errorf("user %s is locked out", id)
	}
	return u, nil
}

// checkPassword gives the same answer, after the same hashing, for an unknown user,
// a disabled one, a locked one and a wrong password.
func (s *Service) checkPassword(ctx context.Context, p Password) (*identity.User, error) {
	v := s.DB.Snapshot()
	u := p.User.user(v)
	if domainID := p.User.inDirectory(v, u); domainID != "" {
		return s.bind(ctx, domainID, p, u)
	}
	if u == nil {
		return nil, s.refuseAfterHash(ctx, p.Secret, errors.New("there is no such user"))
	}
	if _, why := s.mayTryPassword(v, u.ID); why != nil {
		return nil, s.refuseAfterHash(ctx, p.Secret, why)
	}
	err := s.guess(ctx, u.ID, func(allowed bool) error {
		if !allowed {
			return s.refuseAfterHash(ctx, p.Secret, errTooManyGuesses)
		}
		return s.judgePassword(ctx, u, p.Secret)
	})
	if err != nil {
		return nil, err
	}
	return u, nil
}

// refuseAfterHash takes as long as the refusal of a wrong secret.
func (s *Service) refuseAfterHash(ctx context.Context, secret string, why error) error {
	var none password.Hash
	if _, err := s.Hasher.Verify(ctx, "", none, secret); err != nil {
		return err
	}
	return refuseSecret(why)
}

func (s *Service) judgePassword(ctx context.Context, u *identity.User, secret string) error {
	ok, err := s.Hasher.Verify(ctx, u.ID, u.Password.Hash, secret)
	if err != nil {
		return err
	}
	// If the store takes no writes, the answer is still the usual one.
	err = s.count(ctx, u.ID, ok)
	if err != nil && !ok {
		s.uncounted.add(u.ID)
	}
	if !ok {
		return refuseSecret(fmt.Errorf("the password of user %s is wrong", u.ID))
	}
	return nil
}

// count records a wrong password, or clears the record after a right one. It writes
// nothing where there is nothing to change, and a lock stays as it is.
func (s *Service) count(ctx context.Context, id string, right bool) error {
	due := func(u *identity.User) bool {
		return u != nil && !s.Compliance.Locked(u, s.DB.Now()) && ((right && u.Failures > 0) || (!right && s.Compliance.CountsFailures(u)))
	}
	if !due(identity.Users.Find(s.DB.Snapshot(), id)) {
		return nil
	}
	// A client that hangs up has still had its guess.
	return s.DB.Update(context.WithoutCancel(ctx), func(tx *state.Tx) error {
		old := identity.Users.Find(tx, id)
		if !due(old) {
			return nil
		}
		u := *old
		if right {
			u.Unlock()
		} else {
			s.Compliance.Fail(&u, tx.Now())
		}
		return identity.Users.Put(tx, &u)
	})
}

// stillProved returns today's record of a user whose password was checked, if the
// check still holds.
func (s *Service) stillProved(v state.View, checked *identity.User) (*identity.User, error) {
	u, err := s.mayTryPassword(v, checked.ID)
	if err == nil && !u.Password.Is(&checked.Password) {
		err = fmt.Errorf("the password of user %s changed during the login", u.ID)
	}
	if err != nil {
		return nil, refuse(err)
	}
	return u, nil
}

// ChangePassword sets the password of a user who knows the present one, which may
// have expired.
func (s *Service) ChangePassword(ctx context.Context, userID, original, next string) error {
	checked, err := s.checkPassword(ctx, Password{Ref{ID: userID}, original})
	if err == nil {
		checked, err = s.stillProved(s.DB.Snapshot(), checked)
	}
	if err == nil {
		err = s.checkNewPassword(ctx, checked, next)
	}
	if err != nil {
		return err
	}
	hash, err := s.Hasher.Hash(ctx, next)
	if err != nil {
		return err
	}
	return s.DB.Update(ctx, func(tx *state.Tx) error {
		old, err := s.stillProved(tx, checked)
		if err != nil {
			return err
		}
		u := *old
		s.Compliance.SetPassword(&u, hash, true, tx.Now())
		return identity.SaveUser(tx, old, &u)
	})
}

func (s *Service) checkNewPassword(ctx context.Context, u *identity.User, secret string) error {
	if err := s.Compliance.CheckChangeable(u, s.DB.Now()); err != nil {
		return err
	}
	if err := s.Compliance.CheckPattern(secret); err != nil {
		return err
	}
	for _, hash := range s.Compliance.Recent(u) {
		if used, err := s.Hasher.Verify(ctx, "", hash, secret); err != nil {
			return err
		} else if used {
			return fault.Invalid.Errorf("The new password cannot be identical to any of the last %d.", s.Compliance.PasswordHistory)
		}
	}
	return nil
}
