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

	resources := newResourceAPI(a.limits, o.MaxProjectDepth)
	identities := newIdentityAPI(resources, perUser)
	delegations := newDelegateAPI(identities, perUser, o.MaxRedelegations)
	kds, kdsErr := newKDSAPI(kdsSettings(o.KDS))
	v2, v2Err := newV2API(v2Settings(o.V2), resources, delegations)
	federation, federationErr := newFederationAPI(federationSettings(o.Federation), len(o.TrustedProxies) > 0)

	a.kds, a.federation = kds, federation
	a.subjects = []apiSubject{
		newDiscoveryAPI(v2.versions, o.DisableFile),
		newAuthAPI(resources, delegations.loginMethods(), federation.loginMethods()),
		resources,
		identities,
		newRoleAPI(),
		newCatalogAPI(resources),
		kds,
		federation,
		delegations,
		v2,
	}
	return errors.Join(kdsErr, v2Err, federationErr)
}
