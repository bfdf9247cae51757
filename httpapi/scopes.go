package httpapi

import (
	"encoding/json"
	"iter"
	"net/http"
	"slices"
	"strings"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/assignment"
	"github.com/quoin-identity/quoin/internal/model/resource"
)

// scopeRoutes tells a caller what its user could scope a token to.
func (api *authAPI) scopeRoutes() []route {
	get := func(name string, handle func(*call) (*reply, error)) route {
		return route{method: http.MethodGet, path: "/v3/auth/" + name, rule: "identity:get_auth_" + name, rel: "auth_" + name, handle: handle}
	}
	all := []route{
		get("projects", func(c *call) (*reply, error) { return api.projects.listOf(c, reachable(c, format.Project)) }),
		get("domains", func(c *call) (*reply, error) { return api.domains.listOf(c, reachable(c, format.Domain)) }),
	}
	for _, r := range slices.Clone(all) { // older clients of federation ask here
		r.rel = "OS-FEDERATION/" + strings.TrimPrefix(r.rel, "auth_")
		r.path = "/v3/" + r.rel
		all = append(all, r)
	}
	return append(all, get("catalog", showCatalog), get("system", listSystems))
}

// reachable returns the projects or the domains that the caller's user has a role on.
func reachable(c *call, kind format.ScopeKind) iter.Seq[*resource.Project] {
	return slices.Values(assignment.Reachable(c.view, c.caller.User.ID, kind, c.caller.GroupIDs...))
}

func showCatalog(c *call) (*reply, error) {
	if c.caller.Project == nil {
		return nil, fault.Forbidden.Errorf("A project-scoped token is required to produce a service catalog.")
	}
	return ok(object{"catalog": json.RawMessage(c.caller.AppendCatalog(nil)), "links": c.here()})
}

func listSystems(c *call) (*reply, error) {
	systems := []wholeSystem{}
	if len(assignment.Effective(c.view, c.caller.User.ID, format.Scope{Kind: format.System}, c.caller.GroupIDs...)) > 0 {
		systems = append(systems, wholeSystem{true})
	}
	return ok(object{"system": systems, "links": c.here()})
}
