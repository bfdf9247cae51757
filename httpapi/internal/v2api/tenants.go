package v2api

import (
	"net/http"
	"net/url"
	"strings"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/httpapi/internal/crud"
	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/httpapi/internal/v3/authapi"
	"github.com/quoin-identity/quoin/httpapi/internal/v3/resourceapi"
	"github.com/quoin-identity/quoin/internal/model/catalog"
	"github.com/quoin-identity/quoin/internal/model/resource"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

const (
	ownTenantsRule = "identity:get_auth_projects"
	// v2AdminPort is where Keystone has always served its admin endpoint.
	v2AdminPort = ":35357"
)

type tenantView struct {
	ID          string  `json:"id"`
	Name        string  `json:"name"`
	Description *string `json:"description"`
	Enabled     bool    `json:"enabled"`
}

func viewTenant(p *resource.Project) tenantView {
	return tenantView{p.ID, p.Name, p.Description, p.Enabled}
}

func (api *API) tenantRoutes() []pipeline.Route {
	tenants := &v2Collection[resource.Project]{
		Collection: shownAs(api.projects, func(_ *pipeline.Call, p *resource.Project) jsonbody.With {
			return jsonbody.With{Fields: viewTenant(p), Extra: p.Extra}
		}),
		name: "tenant", path: v2Root + "/tenants",
		listed: new(crud.Equals(resourceapi.ProjectDomain, resource.ProjectsByDomain, resource.DefaultDomainID)),
		translate: func(in *jsonbody.Object, fields bodyFields, creating bool) {
			fields.refuse(in, "parent_id", "is_domain")
			if creating {
				fields.inDefaultDomain(in)
			}
		},
	}
	r := tenants.v2Routes()
	confine := func(c *pipeline.Call) ([]crud.Condition[resource.Project], error) {
		confined, err := tenants.confineV2List(c)
		if wantsOwnTenants(c) {
			c.Rule, c.Target = ownTenantsRule, pipeline.Target{}
		}
		return confined, err
	}
	list := func(c *pipeline.Call, confined []crud.Condition[resource.Project]) (*pipeline.Reply, error) {
		if c.Rule != ownTenantsRule {
			return tenants.listV2(c, confined)
		}
		return tenants.listWith(c, func() (*crud.Page, error) {
			return tenants.PageOf(c, authapi.Reachable(c, format.Project), *tenants.listed)
		})
	}
	r.List = pipeline.Prepared(r.List, confine, list)
	post := r.Update
	post.Method = http.MethodPost
	return r.All(post)
}

// wantsOwnTenants tells apart the two meanings of GET /tenants: the caller's tenants at
// the public endpoint, and all at the admin endpoint. Where the two are one, it means
// all to a caller who may list them. This chooses a rule, and grants nothing.
func wantsOwnTenants(c *pipeline.Call) bool {
	atPublic, atAdmin, hasAdmin := false, false, false
	for s := range catalog.Services.All(c.View) {
		if s.Type != "identity" || !s.Enabled {
			continue
		}
		for e := range catalog.EndpointsByService.All(c.View, s.ID) {
			at, err := url.Parse(e.URL)
			if err != nil || !e.Enabled {
				continue
			}
			here := strings.EqualFold(at.Host, c.Request.Host)
			if e.Interface == "admin" {
				atAdmin, hasAdmin = atAdmin || here, true
			} else {
				atPublic = atPublic || here
			}
		}
	}
	switch {
	case !atPublic && (atAdmin || strings.HasSuffix(c.Request.Host, v2AdminPort)):
		return false
	case atPublic && hasAdmin && !atAdmin:
		return true
	}
	return c.Enforce(c.Rule, &c.Target) != nil
}
