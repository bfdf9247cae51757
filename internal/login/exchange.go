package login

import (
	"context"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/state"
	"github.com/quoin-identity/quoin/internal/token"
)

// Exchange is the token method. The new token keeps the old one's methods, audit
// chain and expiry.
type Exchange struct{ Token string }

func (e Exchange) prove(_ context.Context, s *Service) (confirmation, error) {
	return func(_ state.View, a *attempt) error {
		var old token.Token
		if err := s.Tokens.Validate(&old, []byte(e.Token), false); err != nil {
			return err
		}
		switch {
		case old.Delegation != nil:
			return fault.Refused("exchange a delegated token for another")
		case s.ForbidRescope && old.Scope.Kind != format.Unscoped:
			return fault.Refused("rescope a scoped token")
		case old.Scope.Kind == format.System && (a.scope.Kind == format.Project || a.scope.Kind == format.Domain):
			return fault.Refused("use a system-scoped token to create a project-scoped or domain-scoped token")
		}
		a.ExpiresAt, a.ChainID = earlier(a.ExpiresAt, old.ExpiresAt), old.Chain()
		return a.proved(format.MethodToken|old.Methods, old.UserID)
	}, nil
}
