package login

import (
	"context"
	"errors"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/delegation"
	"github.com/quoin-identity/quoin/internal/model/password"
	"github.com/quoin-identity/quoin/internal/storage/state"
)

// ApplicationCredential is the application credential method. It has an ID, or else a Name
// and the User who gave it that name.
type ApplicationCredential struct {
	ID, Name string
	User     Ref
	Secret   string
}

func (p ApplicationCredential) find(v state.View) (*delegation.ApplicationCredential, error) {
	if p.ID != "" {
		return delegation.ApplicationCredentials.Get(v, p.ID)
	}
	if u := p.User.user(v); u != nil {
		return delegation.ApplicationCredentialNamed(v, u.ID, p.Name), nil
	}
	return nil, nil
}

func (p ApplicationCredential) prove(ctx context.Context, s *Service) (confirmation, error) {
	found, err := p.find(s.DB.Snapshot())
	if err != nil {
		return nil, err
	}
	if found == nil {
		return nil, s.refuseAfterHash(ctx, p.Secret, errors.New("there is no such application credential"))
	}
	if err := p.check(ctx, s, found); err != nil {
		return nil, err
	}
	upgrade(ctx, s, delegation.ApplicationCredentials, found, func(a *delegation.ApplicationCredential) *password.Hash { return &a.Hash }, p.Secret)
	return func(_ state.View, a *attempt) error {
		if a.scope.Explicit {
			return fault.Unauthenticated.Errorf("Error authenticating with application credential: Application credentials cannot request a scope.")
		}
		if err := a.proved(format.MethodApplicationCredential, found.UserID); err != nil {
			return err
		}
		return a.delegate(format.ApplicationCredential, found.ID, &found.Delegation)
	}, nil
}

func (p ApplicationCredential) check(ctx context.Context, s *Service, found *delegation.ApplicationCredential) error {
	owner := state.Join("application", found.ID)
	return s.guess(ctx, owner, func(allowed bool) error {
		if !allowed {
			return s.refuseAfterHash(ctx, p.Secret, errTooManyGuesses)
		}
		ok, err := s.Hasher.Verify(ctx, owner, found.Hash, p.Secret)
		if err == nil && !ok {
			return refuseSecret(errors.New("the secret of the application credential is wrong"))
		}
		return err
	})
}
