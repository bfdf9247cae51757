package token

import (
	"errors"
	"fmt"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/model/federation"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

// resolveProvider checks a federated token's provider. A native token names only a federated context,
// so that is first replaced by its provider, protocol and groups, which a token of Keystone's carries.
func (auth *Authorization) resolveProvider(v state.View) error {
	if auth.Origin.Kind == format.Admitted {
		a := federation.Contexts.Find(v, auth.Origin.ID)
		if a == nil {
			return errors.New("the token's federated context is not known")
		}
		auth.federatedContext, auth.GroupIDs = a, a.GroupIDs
		auth.Origin = format.Origin{Kind: format.Federated, ID: a.ProviderID, ProtocolID: a.ProtocolID}
	}
	provider := federation.Providers.Find(v, auth.Origin.ID)
	if provider == nil || !provider.Enabled {
		return fmt.Errorf("identity provider %s is disabled or deleted", auth.Origin.ID)
	}
	auth.issuedAfter = provider.Since
	return nil
}

// appendFederation appends the last member of a federated token's user.
func (auth *Authorization) appendFederation(dst []byte) []byte {
	appendID := func(dst []byte, id string) []byte {
		return append(append(append(dst, `{"id":"`...), jsonbody.Escape(id)...), `"}`...)
	}
	dst = append(dst, `,"OS-FEDERATION":{"groups":[`...)
	for i, id := range auth.GroupIDs {
		if i > 0 {
			dst = append(dst, ',')
		}
		dst = appendID(dst, id)
	}
	dst = appendID(append(dst, `],"identity_provider":`...), auth.Origin.ID)
	return append(appendID(append(dst, `,"protocol":`...), auth.Origin.ProtocolID), '}')
}

type serviceProviderBody struct {
	ID      string `json:"id"`
	AuthURL string `json:"auth_url"`
	URL     string `json:"sp_url"`
}

func serviceProviders(v state.View) (shown []serviceProviderBody) {
	for p := range federation.ServiceProviders.All(v) {
		if p.Enabled {
			shown = append(shown, serviceProviderBody{p.ID, p.AuthURL, p.URL})
		}
	}
	return shown
}
