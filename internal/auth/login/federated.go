package login

import (
	"cmp"
	"context"
	"time"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/model/federation"
	"github.com/quoin-identity/quoin/internal/model/mapping"
	"github.com/quoin-identity/quoin/internal/model/quota"
	"github.com/quoin-identity/quoin/internal/storage/state"
)

// federatedMethods is the names that a login through a provider can have.
const federatedMethods = format.MethodMapped | format.MethodOpenID | format.MethodSAML2

// Federated is what an identity provider has said of a person. The caller has made sure that
// the Issuer did say it.
type Federated struct {
	ProviderID, ProtocolID, Issuer string
	Assertion                      mapping.Assertion
	// Quota bounds the users and the projects that the login makes.
	Quota quota.Limits
	// Meter, if set, is told of the work of mapping the assertion.
	Meter state.Meter
	// Provisioned, if set, is told what the login has changed, once that is durable.
	Provisioned func(federation.Login)
}

func (p Federated) usable(v state.View) (*federation.Protocol, error) {
	provider, protocol, err := federation.Usable(v, p.ProviderID, p.ProtocolID)
	if err != nil {
		return nil, err
	}
	return protocol, provider.CheckIssuer(p.Issuer)
}

func (p Federated) prove(ctx context.Context, s *Service) (confirmation, error) {
	v := s.DB.Snapshot()
	protocol, err := p.usable(v)
	if err != nil {
		return nil, err
	}
	result, err := s.mappings.Evaluate(v, protocol, p.Assertion, p.Meter)
	if err == nil {
		err = s.consultFor(ctx, v, result)
	}
	if err != nil {
		return nil, err
	}
	var who federation.Login
	err = s.DB.Update(ctx, func(tx *state.Tx) (err error) {
		who, err = federation.Provision(tx, protocol, result, s.AuthorizationTTL)
		if err != nil || !who.MadeRecords() {
			return err
		}
		return p.Quota.Check(tx)
	})
	if err == nil && p.Provisioned != nil {
		p.Provisioned(who)
	}
	return func(v state.View, a *attempt) error {
		if _, err := p.usable(v); err != nil {
			return err
		}
		if !who.Local {
			a.federatedContext = &federation.Context{ProviderID: p.ProviderID, ProtocolID: p.ProtocolID, GroupIDs: who.GroupIDs}
		}
		return a.proved(cmp.Or(format.MethodNamed(p.ProtocolID)&federatedMethods, format.MethodMapped), who.UserID)
	}, err
}

// Failed is a proof that its reader has already found wanting.
type Failed struct{ Err error }

func (f Failed) prove(context.Context, *Service) (confirmation, error) { return nil, f.Err }

// federate makes the token of a federated login name its federated context, and stores that for as
// long as the token can be validated. A token that is issued through a delegation names that instead.
func (s *Service) federate(ctx context.Context, a *attempt) error {
	if a.federatedContext == nil || a.Origin.Kind != format.Direct {
		return nil
	}
	a.federatedContext.NeededUntil = a.now.Add(s.Tokens.Lifetime + s.Tokens.ExpiredWindow + time.Hour).UnixMicro()
	a.Origin = format.Origin{Kind: format.Admitted, ID: a.federatedContext.Stored(s.DB.Snapshot())}
	if a.Origin.ID != "" {
		return nil
	}
	return s.DB.Update(ctx, func(tx *state.Tx) (err error) {
		a.Origin.ID, err = a.federatedContext.Keep(tx)
		return err
	})
}
