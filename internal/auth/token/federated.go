package token

import (
	"errors"
	"fmt"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/model/federation"
	"github.com/quoin-identity/quoin/internal/storage/state"
)

// resolveProvider spells a federated context out, so that the authorization is as for a token of Keystone's,
// which names its provider and lists its groups.
func (g *Authorization) resolveProvider(v state.View) error {
	if g.Origin.Kind == format.Admitted {
		a := federation.Contexts.Find(v, g.Origin.ID)
		if a == nil {
			return errors.New("the token's federated context is not known")
		}
		g.federatedContext, g.GroupIDs = a, a.GroupIDs
		g.Origin = format.Origin{Kind: format.Federated, ID: a.ProviderID, ProtocolID: a.ProtocolID}
	}
	provider := federation.Providers.Find(v, g.Origin.ID)
	if provider == nil || !provider.Enabled {
		return fmt.Errorf("identity provider %s is disabled or deleted", g.Origin.ID)
	}
	g.issuedAfter = provider.Since
	return nil
}

type federatedUserBody struct {
	Named
	Federation struct {
		Groups   []idBody `json:"groups"`
		Provider idBody   `json:"identity_provider"`
		Protocol idBody   `json:"protocol"`
	} `json:"OS-FEDERATION"`
}

func (g *Authorization) federatedUser(user Named) *federatedUserBody {
	body := &federatedUserBody{Named: user}
	body.Federation.Groups, body.Federation.Provider.ID, body.Federation.Protocol.ID = []idBody{}, g.Origin.ID, g.Origin.ProtocolID
	for _, id := range g.GroupIDs {
		body.Federation.Groups = append(body.Federation.Groups, idBody{id})
	}
	return body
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
