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
	for f := range federation.FederatedUsersByUser.All(v, u.ID) { // in the order of their providers
		if len(shown) == 0 || shown[len(shown)-1].ProviderID != f.ProviderID {
			shown = append(shown, federatedView{ProviderID: f.ProviderID})
		}
		last := &shown[len(shown)-1]
		last.Protocols = append(last.Protocols, federatedProtocolView{f.ProtocolID, f.UniqueID})
	}
	return pipeline.Object{"federated": shown}
}

func readFederated(in *jsonbody.Object, userID string) (federated []federation.FederatedUser) {
	for _, provider := range in.Objects("federated") {
		f := federation.FederatedUser{UserID: userID}
		provider.Require("idp_id", "protocols")
		provider.Text("idp_id", &f.ProviderID, 1, federation.MaxIDLength)
		protocols := provider.Objects("protocols")
		if len(protocols) == 0 {
			provider.Fail("protocols", "must not be empty")
		}
		for _, protocol := range protocols {
			protocol.Require("protocol_id", "unique_id")
			protocol.Text("protocol_id", &f.ProtocolID, 1, federation.MaxIDLength)
			protocol.Text("unique_id", &f.UniqueID, 1, 255)
			federated = append(federated, f)
		}
	}
	return federated
}

// saveUser leaves a user's federated users alone unless the body has some. Whoever makes one gets
// the groups of that person's next login, so it takes a say over providers.
func saveUser(c *pipeline.Call, tx *state.Tx, old, u *identity.User) error {
	federated := readFederated(c.Body.Object("user"), u.ID)
	err := identity.SaveUser(tx, old, u)
	if err != nil || federated == nil {
		return err
	}
	for _, f := range federated {
		known := federation.FederatedUsers.Find(tx, federation.FederatedUsers.Key(&f))
		if known != nil && *known == f {
			continue
		}
		provider := &pipeline.Target{Params: map[string]string{"idp_id": f.ProviderID}}
		if err := c.Enforce("identity:update_identity_provider", provider); err != nil {
			return err
		}
	}
	return federation.SetFederatedUsers(tx, u.ID, federated)
}

// federatedAsAsked is the filters idp_id, protocol_id and unique_id, which one federated user must
// pass together.
func federatedAsAsked(c *pipeline.Call) []crud.Condition[identity.User] {
	asked := []string{"idp_id", "protocol_id", "unique_id"}
	if !slices.ContainsFunc(asked, c.Query.Has) {
		return nil
	}
	return []crud.Condition[identity.User]{{Holds: func(u *identity.User) bool {
		return slices.ContainsFunc(slices.Collect(federation.FederatedUsersByUser.All(c.View, u.ID)), func(f *federation.FederatedUser) bool {
			for i, value := range []string{f.ProviderID, f.ProtocolID, f.UniqueID} {
				if c.Query.Has(asked[i]) && c.Query.Get(asked[i]) != value {
					return false
				}
			}
			return true
		})
	}}}
}
