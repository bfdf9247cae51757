package login

import (
	"context"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/auth/token"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/federation"
	"github.com/quoin-identity/quoin/internal/storage/state"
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
		case old.Delegated():
			return fault.Refused("exchange a delegated token for another")
		case s.ForbidRescope && old.Scope.Kind != format.Unscoped:
			return fault.Refused("rescope a scoped token")
		}
		if err := a.inherit(exchanged{old.ExpiresAt, old.AuditID, old.Chain(), old.Scope.Kind == format.System}); err != nil {
			return err
		}
		if old.Origin.Kind == format.Federated {
			a.federatedContext = &federation.Context{ProviderID: old.Origin.ID, ProtocolID: old.Origin.ProtocolID, GroupIDs: old.GroupIDs}
		}
		return a.proved(format.MethodToken|old.Methods, old.UserID)
	}, nil
}

// exchanged is what a login inherits from the token that it presented, either in this attempt or
// in an earlier one whose receipt it has.
type exchanged struct {
	ExpiresAt int64          `msgpack:"expires"`
	AuditID   format.AuditID `msgpack:"audit"`
	ChainID   format.AuditID `msgpack:"chain"`
	System    bool           `msgpack:"system"`
}

func (a *attempt) inherit(old exchanged) error {
	if old.System && (a.scope.Kind == format.Project || a.scope.Kind == format.Domain) {
		return fault.Refused("use a system-scoped token to create a project-scoped or domain-scoped token")
	}
	old.ExpiresAt, old.System = earlier(a.ExpiresAt, old.ExpiresAt), old.System || a.exchanged.System
	a.exchanged, a.ExpiresAt, a.ChainID = old, old.ExpiresAt, old.ChainID
	return nil
}
