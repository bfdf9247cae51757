package identityapi

import (
	"slices"

	"github.com/quoin-identity/quoin/httpapi/internal/crud"
	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/internal/model/federation"
	"github.com/quoin-identity/quoin/internal/model/identity"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

// federatedView is who a user is at one provider.
type federatedView struct {
	ProviderID string                  `json:"idp_id"`
	Protocols  []federatedProtocolView `json:"protocols"`
}

type federatedProtocolView struct {
	ProtocolID string `json:"protocol_id"`
	UniqueID   string `json:"unique_id"`
}

func showFederated(c *pipeline.Call, u *identity.User) pipeline.Object {
	v := c.Node.DB.Snapshot()
	if federation.FederatedUsersByUser.Find(v, u.ID) == nil {
		return nil
	}
	var shown []federatedView
	for l := range federation.FederatedUsersByUser.All(v, u.ID) { // in the order of their providers
		if len(shown) == 0 || shown[len(shown)-1].ProviderID != l.ProviderID {
			shown = append(shown, federatedView{ProviderID: l.ProviderID})
		}
		last := &shown[len(shown)-1]
		last.Protocols = append(last.Protocols, federatedProtocolView{l.ProtocolID, l.UniqueID})
	}
	return pipeline.Object{"federated": shown}
}

func readFederated(in *jsonbody.Object, userID string) (links []federation.FederatedUser) {
	for _, provider := range in.Objects("federated") {
		l := federation.FederatedUser{UserID: userID}
		provider.Require("idp_id", "protocols")
		provider.Text("idp_id", &l.ProviderID, 1, federation.MaxIDLength)
		protocols := provider.Objects("protocols")
		if len(protocols) == 0 {
			provider.Fail("protocols", "must not be empty")
		}
		for _, protocol := range protocols {
			protocol.Require("protocol_id", "unique_id")
			protocol.Text("protocol_id", &l.ProtocolID, 1, federation.MaxIDLength)
			protocol.Text("unique_id", &l.UniqueID, 1, 255)
			links = append(links, l)
		}
	}
	return links
}

// saveUser leaves a user's links alone unless the body has some. Whoever makes a link gets the
// groups of that person's next login, so it takes a say over providers.
func saveUser(c *pipeline.Call, tx *state.Tx, old, u *identity.User) error {
	links := readFederated(c.Body.Object("user"), u.ID)
	if err := identity.SaveUser(tx, old, u); err != nil || links == nil {
		return err
	}
	for _, l := range links {
		known := federation.FederatedUsers.Find(tx, federation.FederatedUsers.Key(&l))
		if known != nil && *known == l {
			continue
		}
		provider := &pipeline.Target{Params: map[string]string{"idp_id": l.ProviderID}}
		if err := c.Enforce("identity:update_identity_provider", provider); err != nil {
			return err
		}
	}
	return federation.SetFederatedUsers(tx, u.ID, links)
}

// federatedAsAsked is the filters idp_id, protocol_id and unique_id, which one link must pass together.
func federatedAsAsked(c *pipeline.Call) []crud.Condition[identity.User] {
	asked := []string{"idp_id", "protocol_id", "unique_id"}
	if !slices.ContainsFunc(asked, c.Query.Has) {
		return nil
	}
	return []crud.Condition[identity.User]{{Holds: func(u *identity.User) bool {
		return slices.ContainsFunc(slices.Collect(federation.FederatedUsersByUser.All(c.View, u.ID)), func(l *federation.FederatedUser) bool {
			for i, value := range []string{l.ProviderID, l.ProtocolID, l.UniqueID} {
				if c.Query.Has(asked[i]) && c.Query.Get(asked[i]) != value {
					return false
				}
			}
			return true
		})
	}}}
}
