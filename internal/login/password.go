package login

import (
	"context"
	"errors"
	"fmt"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/identity"
	"github.com/quoin-identity/quoin/internal/password"
	"github.com/quoin-identity/quoin/internal/state"
)

// Password is the password method.
type Password struct {
	User   Ref
	Secret string
}

func (p Password) prove(ctx context.Context, s *Service) (confirmation, error) {
	u, err := s.checkPassword(ctx, p)
	if err != nil {
		return nil, err
	}
	return func(v state.View, a *attempt) error {
		if _, err := unchanged(v, u); err != nil {
			return err
		}
		return a.proved(format.MethodPassword, u.ID)
	}, nil
}

// checkPassword gives the same answer, after the same work, for an unknown user,
// a disabled one and a wrong password.
func (s *Service) checkPassword(ctx context.Context, p Password) (*identity.User, error) {
	v := s.DB.Snapshot()
	var owner string
	var stored password.Hash
	why := errors.New("there is no such user")
	u := p.User.user(v)
	if u != nil {
		if _, _, why = identity.Active(v, u.ID); why == nil {
			owner, stored = u.ID, u.Password.Hash
			why = fmt.Errorf("the password of user %s is wrong", u.ID)
		}
	}
	ok, err := s.Hasher.Verify(ctx, owner, stored, p.Secret)
	if err != nil {
		return nil, err
	}
	if !ok {
		return nil, fault.Unauthorized(why)
	}
	return u, nil
}

// unchanged returns today's record of a user whose password was checked, if the
// check still holds.
func unchanged(v state.View, checked *identity.User) (*identity.User, error) {
	u, _, err := identity.Active(v, checked.ID)
	if err == nil && u.Password.Hash != checked.Password.Hash {
		err = fmt.Errorf("the password of user %s changed during the login", u.ID)
	}
	if err != nil {
		return nil, fault.Unauthorized(err)
	}
	return u, nil
}

// ChangePassword sets the password of a user who knows the present one.
func (s *Service) ChangePassword(ctx context.Context, userID, original, next string) error {
	checked, err := s.checkPassword(ctx, Password{Ref{ID: userID}, original})
	if err != nil {
		return err
	}
	hash, err := s.Hasher.Hash(ctx, next)
	if err != nil {
		return err
	}
	return s.DB.Update(ctx, func(tx *state.Tx) error {
		old, err := unchanged(tx, checked)
		if err != nil {
			return err
		}
		u := *old
		u.Password = identity.Password{Hash: hash, SetAt: tx.Now().UnixMicro()}
		return identity.SaveUser(tx, old, &u)
	})
}
