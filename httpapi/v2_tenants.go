package httpapi

import (
	"net/http"
	"net/url"
	"strings"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/model/catalog"
	"github.com/quoin-identity/quoin/internal/model/resource"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

const (
	ownTenantsRule = "identity:get_auth_projects"
	// v2AdminPort is where Keystone has always served its admin endpoint.
	v2AdminPort = ":35357"
)

type v2TenantView struct {
	ID          string  `json:"id"`
	Name        string  `json:"name"`
	Description *string `json:"description"`
	Enabled     bool    `json:"enabled"`
}

func viewTenant(p *resource.Project) v2TenantView {
	return v2TenantView{p.ID, p.Name, p.Description, p.Enabled}
}

func (api *v2API) v2TenantRoutes() []route {
	tenants := &v2Collection[resource.Project]{
		collection: shownAs(api.projects, func(_ *call, p *resource.Project) jsonbody.With {
			return jsonbody.With{Fields: viewTenant(p), Extra: p.Extra}
		}),
		name: "tenant", path: v2Root + "/tenants",
		listed: new(equals(projectDomain, resource.ProjectsByDomain, resource.DefaultDomainID)),
		translate: func(in *jsonbody.Object, fields bodyFields, creating bool) {
			fields.refuse(in, "parent_id", "is_domain")
			if creating {
				fields.inDefaultDomain(in)
			}
		},
	}
	r := tenants.v2Routes()
	confine := func(c *call) ([]condition[resource.Project], error) {
		confined, err := tenants.confineV2List(c)
		if wantsOwnTenants(c) {
			c.rule, c.target = ownTenantsRule, target{}
		}
		return confined, err
	}
	list := func(c *call, confined []condition[resource.Project]) (*reply, error) {
		if c.rule != ownTenantsRule {
			return tenants.listV2(c, confined)
		}
		return tenants.listWith(c, func() (listPage, error) {
			return tenants.pageOf(c, reachable(c, format.Project), *tenants.listed)
		})
	}
	r.list = prepared(r.list, confine, list)
	post := r.update
	post.method = http.MethodPost
	return r.all(post)
}

// wantsOwnTenants tells apart the two meanings of GET /tenants: the caller's tenants at
// the public endpoint, and all at the admin endpoint. Where the two are one, it means
// all to a caller who may list them. This chooses a rule, and grants nothing.
func wantsOwnTenants(c *call) bool {
	atPublic, atAdmin, hasAdmin := false, false, false
	for s := range catalog.Services.All(c.view) {
		if s.Type != "identity" || !s.Enabled {
			continue
		}
		for e := range catalog.EndpointsByService.All(c.view, s.ID) {
			at, err := url.Parse(e.URL)
			if err != nil || !e.Enabled {
				continue
			}
			here := strings.EqualFold(at.Host, c.request.Host)
			if e.Interface == "admin" {
				atAdmin, hasAdmin = atAdmin || here, true
			} else {
				atPublic = atPublic || here
			}
		}
	}
	switch {
	case !atPublic && (atAdmin || strings.HasSuffix(c.request.Host, v2AdminPort)):
		return false
	case atPublic && hasAdmin && !atAdmin:
		return true
	}
	return c.enforce(c.rule, &c.target) != nil
}
