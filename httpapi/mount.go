package httpapi

import (
	"errors"

	"github.com/quoin-identity/quoin/httpapi/internal/discoveryapi"
	"github.com/quoin-identity/quoin/httpapi/internal/federationapi"
	"github.com/quoin-identity/quoin/httpapi/internal/kdsapi"
	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/httpapi/internal/v2api"
	"github.com/quoin-identity/quoin/httpapi/internal/v3/authapi"
	"github.com/quoin-identity/quoin/httpapi/internal/v3/catalogapi"
	"github.com/quoin-identity/quoin/httpapi/internal/v3/delegateapi"
	"github.com/quoin-identity/quoin/httpapi/internal/v3/identityapi"
	"github.com/quoin-identity/quoin/httpapi/internal/v3/resourceapi"
	"github.com/quoin-identity/quoin/httpapi/internal/v3/roleapi"
)

// mount makes each subject of the API, and gives it what it needs of the options and of the
// others. It returns all that the subjects find wrong with their options.
func (a *API) mount() error {
	o := &a.options
	resources := resourceapi.New(a.limits, o.MaxProjectDepth)
	delegations := delegateapi.New(o.MaxRedelegations, o.MaxAccessRules)
	kds, kdsErr := kdsapi.New(kdsapi.Options(o.KDS))
	v2, v2Err := v2api.New(v2api.Options(o.V2), resources)
	federation, federationErr := federationapi.New(federationapi.Options(o.Federation), len(o.TrustedProxies) > 0)

	a.kds, a.federation = kds, federation
	a.subjects = []pipeline.API{
		discoveryapi.New(v2.Versions, o.DisableFile),
		authapi.New(resources, delegations.LoginMethods(), federation.LoginMethods()),
		resources,
		identityapi.New(resources),
		roleapi.New(),
		catalogapi.New(resources),
		kds,
		federation,
		delegations,
		v2,
	}
	return errors.Join(kdsErr, v2Err, federationErr)
}
