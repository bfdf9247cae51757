package httpapi

import (
	"cmp"
	"errors"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/quoin-identity/quoin/internal/auth/cms"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/assignment"
	"github.com/quoin-identity/quoin/internal/model/resource"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

const v2Root = "/v2.0"

// V2Options is how the v2.0 API behaves.
type V2Options struct {
	// Disabled turns off every route under /v2.0. The revocation list and its
	// certificates are still served under /v3.
	Disabled bool
	// SigningCertFile, SigningKeyFile and SigningCAFile are the PEM files with which
	// the revocation list is signed. Set all or none. With none, a certificate is
	// made on first use and kept in the store.
	SigningCertFile, SigningKeyFile, SigningCAFile string
}

type v2Parts struct {
	// signer is nil until its first use, unless the operator has supplied it.
	signer   *cms.Signer
	signerMu sync.Mutex
	// listing lets one revocation list be built at a time, as it can be large.
	listing chan struct{}
}

func (a *API) configureV2() (err error) {
	o := a.options.V2
	a.v2.listing = make(chan struct{}, 1)
	switch files := []string{o.SigningCertFile, o.SigningKeyFile, o.SigningCAFile}; {
	case cmp.Or(files...) == "":
	case slices.Contains(files, ""):
		err = errors.New("the signing certificate, its key and its CA must be given together")
	default:
		a.v2.signer, err = cms.Read(o.SigningCertFile, o.SigningKeyFile, o.SigningCAFile)
	}
	return err
}

// v2Routes gives each route the rule, the target and the delegated callers of its
// twin in v3.
func (a *API) v2Routes() []route {
	if a.options.V2.Disabled {
		return pkiRoutes()
	}
	all := slices.Concat(
		v2DiscoveryRoutes(), v2EC2KeyRoutes(),
		admitting(viaAny,
			v2PKIRoutes(), v2LoginRoutes(), v2TokenRoutes(), v2TenantRoutes(), v2UserRoutes(),
			v2RoleRoutes(), v2GrantRoutes(), v2ServiceRoutes(), v2EndpointRoutes(),
		),
	)
	for i, r := range all {
		if r.rule != public && r.check == nil {
			all[i] = withinV2(r)
		}
	}
	return append(all, pkiRoutes()...)
}

var errV2AccessRules = fault.Unauthorized(errors.New("a token with access rules is not valid in v2.0"))

// withinV2 keeps from a route what v2.0 cannot express: a caller with access rules, a
// project that is a domain, and a domain's role.
func withinV2(r route) route {
	aim, handle := r.aim, r.handle
	r.rel, r.missingFirst = "", false
	r.aim = func(c *call) error {
		c.target.query = nil // only some lists of v2.0 take a filter
		switch {
		case c.caller.HasAccessRules:
			return errV2AccessRules
		case aim == nil:
			return nil
		}
		return aim(c)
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

// targetOf returns the target of a v3 path that has these parameters, and the fault
// of the first that names nothing.
func (c *call) targetOf(v state.View, params map[string]string) (t *target, missing error) {
	t = &target{params: params, facts: map[string]func() any{}}
	for _, name := range slices.Sorted(maps.Keys(params)) {
		show, err := pathRecords[name](c, v, params[name])
		t.facts[strings.TrimSuffix(name, "_id")], missing = show, cmp.Or(missing, err)
	}
	return t, missing
}

// enforceOn checks a further rule, as the v3 path with these parameters would.
func (c *call) enforceOn(v state.View, rule string, params map[string]string) error {
	t, missing := c.targetOf(v, params)
	return cmp.Or(c.enforce(rule, t), missing)
}

// enforceAsSent checks a further rule, as a v3 request with this body would.
func (c *call) enforceAsSent(rule, member string, fields object) error {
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
