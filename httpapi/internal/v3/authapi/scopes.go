package authapi

import (
	"encoding/json"
	"iter"
	"net/http"
	"slices"
	"strings"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/httpapi/internal/v3/roleapi"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/assignment"
	"github.com/quoin-identity/quoin/internal/model/resource"
)

// scopeRoutes tells a caller what its user could scope a token to.
func (api *API) scopeRoutes() []pipeline.Route {
	get := func(name string, handle func(*pipeline.Call) (*pipeline.Reply, error)) pipeline.Route {
		return pipeline.Route{Method: http.MethodGet, Path: "/v3/auth/" + name, Rule: "identity:get_auth_" + name, Rel: "auth_" + name, Handle: handle}
	}
	all := []pipeline.Route{
		get("projects", func(c *pipeline.Call) (*pipeline.Reply, error) {
			return api.projects.ListOf(c, Reachable(c, format.Project))
		}),
		get("domains", func(c *pipeline.Call) (*pipeline.Reply, error) {
			return api.domains.ListOf(c, Reachable(c, format.Domain))
		}),
	}
	for _, r := range slices.Clone(all) { // older clients of federation ask here
		r.Rel = "OS-FEDERATION/" + strings.TrimPrefix(r.Rel, "auth_")
		r.Path = "/v3/" + r.Rel
		all = append(all, r)
	}
	return append(all, get("catalog", showCatalog), get("system", listSystems))
}

// Reachable returns the projects or the domains that the caller's user has a role on.
func Reachable(c *pipeline.Call, kind format.ScopeKind) iter.Seq[*resource.Project] {
	return slices.Values(assignment.Reachable(c.View, c.Caller.User.ID, kind, c.Caller.GroupIDs...))
}

func showCatalog(c *pipeline.Call) (*pipeline.Reply, error) {
	if c.Caller.Project == nil {
		return nil, fault.Forbidden.Errorf("A project-scoped token is required to produce a service catalog.")
	}
	return pipeline.OK(pipeline.Object{"catalog": json.RawMessage(c.Caller.AppendCatalog(nil)), "links": c.Here()})
}

func listSystems(c *pipeline.Call) (*pipeline.Reply, error) {
	systems := []roleapi.WholeSystem{}
	if len(assignment.Effective(c.View, c.Caller.User.ID, format.Scope{Kind: format.System}, c.Caller.GroupIDs...)) > 0 {
		systems = append(systems, roleapi.WholeSystem{All: true})
	}
	return pipeline.OK(pipeline.Object{"system": systems, "links": c.Here()})
}
