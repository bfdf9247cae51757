// Package v2api serves Identity v2.0 and the signed revocation list. Each route checks the rule of
// its twin in v3 against the same target, and lets v3's collection do the work, so that v2.0 allows
// nothing that v3 refuses.
//
// An [API] is safe for concurrent use.
package v2api

import (
	"cmp"
	"errors"
	"slices"
	"sync"

	"github.com/quoin-identity/quoin/httpapi/internal/crud"
	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/httpapi/internal/v3/resourceapi"
	"github.com/quoin-identity/quoin/internal/auth/cms"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/assignment"
	"github.com/quoin-identity/quoin/internal/model/resource"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

const v2Root = "/v2.0"

// Options has the fields of httpapi.V2Options, which describes them.
type Options struct {
	Disabled                                       bool
	SigningCertFile, SigningKeyFile, SigningCAFile string
}

// API is the routes of v2.0, and the signed revocation list.
type API struct {
	disabled bool
	projects *crud.Collection[resource.Project]
	// signer is nil until its first use, unless the operator has supplied it.
	signer   *cms.Signer
	signerMu sync.Mutex
}

// New returns the subject, and what is wrong with the options.
func New(o Options, resources *resourceapi.API) (api *API, err error) {
	api = &API{disabled: o.Disabled, projects: resources.Projects}
	switch files := []string{o.SigningCertFile, o.SigningKeyFile, o.SigningCAFile}; {
	case cmp.Or(files...) == "":
	case slices.Contains(files, ""):
		err = errors.New("the signing certificate, its key and its CA must be given together")
	default:
		api.signer, err = cms.Read(o.SigningCertFile, o.SigningKeyFile, o.SigningCAFile)
	}
	return api, fault.InSetting(err, "signing-cert", "signing-key", "signing-ca")
}

// Parameters implements [pipeline.API].
func (api *API) Parameters() []pipeline.PathParameter {
	return []pipeline.PathParameter{
		{Name: "alias"}, {Name: "token"}, {Name: "legacy_id"}, {Name: "role_ref"},
	}
}

// Routes gives each route the rule, the target and the delegated callers of its
// twin in v3.
func (api *API) Routes() []pipeline.Route {
	if api.disabled {
		return api.pkiRoutes()
	}
	all := slices.Concat(
		api.discoveryRoutes(), ec2KeyRoutes(),
		pipeline.Allowing(pipeline.ViaAny,
			api.v2PKIRoutes(), loginRoutes(), tokenRoutes(), api.tenantRoutes(), userRoutes(),
			roleRoutes(), grantRoutes(), serviceRoutes(), endpointRoutes(),
		),
	)
	for i, r := range all {
		if r.Rule != pipeline.Public && r.Check == nil {
			all[i] = withinV2(r)
		}
	}
	return append(all, api.pkiRoutes()...)
}

var errV2AccessRules = fault.Unauthorized(errors.New("a token with access rules is not valid in v2.0"))

// withinV2 keeps from a route what v2.0 cannot express: a caller with access rules, a
// project that is a domain, and a domain's role.
func withinV2(r pipeline.Route) pipeline.Route {
	buildTarget, handle := r.BuildTarget, r.Handle
	r.Rel, r.MissingFirst = "", false
	r.BuildTarget = func(c *pipeline.Call) error {
		c.Target.Query = nil // only some lists of v2.0 take a filter
		switch {
		case c.Caller.HasAccessRules:
			return errV2AccessRules
		case buildTarget == nil:
			return nil
		}
		return buildTarget(c)
	}
	r.Handle = func(c *pipeline.Call) (*pipeline.Reply, error) {
		if p := resource.Projects.Find(c.View, c.Params["project_id"]); p != nil && p.IsDomain() {
			return nil, resource.Projects.Missing(p.ID)
		}
		if role := assignment.Roles.Find(c.View, c.Params["role_id"]); role != nil && role.DomainID != "" {
			return nil, assignment.Roles.Missing(role.ID)
		}
		return handle(c)
	}
	return r
}

// enforceOn checks a further rule, as the v3 path with these parameters would.
func enforceOn(c *pipeline.Call, v state.View, rule string, params map[string]string) error {
	t, missing := c.TargetOf(v, params)
	return cmp.Or(c.Enforce(rule, t), missing)
}

// enforceAsSent checks a further rule, as a v3 request with this body would.
func enforceAsSent(c *pipeline.Call, rule, member string, fields pipeline.Object) error {
	text, err := jsonbody.Marshal(pipeline.Object{member: fields})
	if err != nil {
		return err
	}
	body, err := jsonbody.Parse(text)
	if err != nil {
		return err
	}
	return c.Enforce(rule, &pipeline.Target{Body: body})
}
