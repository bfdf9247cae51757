package httpapi

import (
	"errors"

	"github.com/quoin-identity/quoin/internal/model/quota"
)

// mount makes each subject of the API, and gives it what it needs of the options and of the
// others. It returns all that the subjects find wrong with their options.
func (a *API) mount() error {
	o := &a.options
	perUser := quota.PerUser(o.UserQuota)

	resources := NewResourceAPI(a.limits, o.MaxProjectDepth)
	identities := NewIdentityAPI(resources, perUser)
	delegations := NewDelegateAPI(identities, perUser, o.MaxRedelegations)
	kds, kdsErr := NewKDSAPI(KDSSettings(o.KDS))
	v2, v2Err := NewV2API(V2Settings(o.V2), resources, delegations)
	federation, federationErr := NewFederationAPI(FederationSettings(o.Federation), len(o.TrustedProxies) > 0)

	a.kds, a.federation = kds, federation
	a.subjects = []MountedAPI{
		NewDiscoveryAPI(v2.Versions, o.DisableFile),
		NewAuthAPI(resources, delegations.LoginMethods(), federation.LoginMethods()),
		resources,
		identities,
		NewRoleAPI(),
		NewCatalogAPI(resources),
		kds,
		federation,
		delegations,
		v2,
	}
	return errors.Join(kdsErr, v2Err, federationErr)
}
