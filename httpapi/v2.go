package httpapi

import (
	"cmp"
	"errors"
	"slices"
	"sync"

	"github.com/quoin-identity/quoin/internal/auth/cms"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/assignment"
	"github.com/quoin-identity/quoin/internal/model/resource"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

const v2Root = "/v2.0"

// v2Settings has the fields of httpapi.V2Options, which describes them.
type v2Settings struct {
	Disabled                                       bool
	SigningCertFile, SigningKeyFile, SigningCAFile string
}

// v2API is the routes of v2.0, and the signed revocation list.
type v2API struct {
	disabled    bool
	projects    *collection[resource.Project]
	delegations *delegateAPI
	// signer is nil until its first use, unless the operator has supplied it.
	signer   *cms.Signer
	signerMu sync.Mutex
	// listing lets one revocation list be built at a time, as it can be large.
	listing chan struct{}
}

// newV2API returns the subject, and what is wrong with the options.
func newV2API(o v2Settings, resources *resourceAPI, delegations *delegateAPI) (api *v2API, err error) {
	api = &v2API{disabled: o.Disabled, projects: resources.projects, delegations: delegations, listing: make(chan struct{}, 1)}
	switch files := []string{o.SigningCertFile, o.SigningKeyFile, o.SigningCAFile}; {
	case cmp.Or(files...) == "":
	case slices.Contains(files, ""):
		err = errors.New("the signing certificate, its key and its CA must be given together")
	default:
		api.signer, err = cms.Read(o.SigningCertFile, o.SigningKeyFile, o.SigningCAFile)
	}
	return api, fault.InSetting(err, "signing-cert", "signing-key", "signing-ca")
}

// Parameters implements [apiSubject].
func (api *v2API) Parameters() []pathParameter {
	return []pathParameter{
		{name: "alias"}, {name: "token"}, {name: "legacy_id"}, {name: "role_ref"},
	}
}

// Routes gives each route the rule, the target and the delegated callers of its
// twin in v3.
func (api *v2API) Routes() []route {
	if api.disabled {
		return api.pkiRoutes()
	}
	all := slices.Concat(
		api.v2DiscoveryRoutes(), api.v2EC2KeyRoutes(),
		allowing(viaAny,
			api.v2PKIRoutes(), v2LoginRoutes(), v2TokenRoutes(), api.v2TenantRoutes(), v2UserRoutes(),
			v2RoleRoutes(), v2GrantRoutes(), v2ServiceRoutes(), v2EndpointRoutes(),
		),
	)
	for i, r := range all {
		if r.rule != public && r.check == nil {
			all[i] = withinV2(r)
		}
	}
	return append(all, api.pkiRoutes()...)
}

var errV2AccessRules = fault.Unauthorized(errors.New("a token with access rules is not valid in v2.0"))

// withinV2 keeps from a route what v2.0 cannot express: a caller with access rules, a
// project that is a domain, and a domain's role.
func withinV2(r route) route {
	buildTarget, handle := r.buildTarget, r.handle
	r.rel, r.missingFirst = "", false
	r.buildTarget = func(c *call) error {
		c.target.query = nil // only some lists of v2.0 take a filter
		switch {
		case c.caller.HasAccessRules:
			return errV2AccessRules
		case buildTarget == nil:
			return nil
		}
		return buildTarget(c)
	}
	r.handle = func(c *call) (*reply, error) {
		if p := resource.Projects.Find(c.view, c.params["project_id"]); p != nil && p.IsDomain() {
			return nil, resource.Projects.Missing(p.ID)
		}
		if role := assignment.Roles.Find(c.view, c.params["role_id"]); role != nil && role.DomainID != "" {
			return nil, assignment.Roles.Missing(role.ID)
		}
		return handle(c)
	}
	return r
}

// enforceOn checks a further rule, as the v3 path with these parameters would.
func enforceOn(c *call, v state.View, rule string, params map[string]string) error {
	t, missing := c.targetOf(v, params)
	return cmp.Or(c.enforce(rule, t), missing)
}

// enforceAsSent checks a further rule, as a v3 request with this body would.
func enforceAsSent(c *call, rule, member string, fields object) error {
	text, err := jsonbody.Marshal(object{member: fields})
	if err != nil {
		return err
	}
	body, err := jsonbody.Parse(text)
	if err != nil {
		return err
	}
	return c.enforce(rule, &target{body: body})
}
