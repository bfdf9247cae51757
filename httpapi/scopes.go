package httpapi

import (
	"encoding/json"
	"net/http"
	"slices"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/assignment"
	"github.com/quoin-identity/quoin/internal/fault"
)

// scopeRoutes tells a caller what its user could scope a token to.
func scopeRoutes() []route {
	get := func(name string, handle func(*call) (*reply, error)) route {
		return route{method: http.MethodGet, path: "/v3/auth/" + name, rule: "identity:get_auth_" + name, rel: "auth_" + name, handle: handle}
	}
	return []route{
		get("catalog", showCatalog),
		get("system", listSystems),
		get("projects", func(c *call) (*reply, error) {
			return projects.listOf(c, slices.Values(assignment.Reachable(c.view, c.caller.User.ID, format.Project)))
		}),
		get("domains", func(c *call) (*reply, error) {
			return domains.listOf(c, slices.Values(assignment.Reachable(c.view, c.caller.User.ID, format.Domain)))
		}),
	}
}

func showCatalog(c *call) (*reply, error) {
	if c.caller.Project == nil {
		return nil, fault.Forbidden.Errorf("A project-scoped token is required to produce a service catalog.")
	}
	return ok(object{"catalog": json.RawMessage(c.caller.AppendCatalog(nil)), "links": c.here()})
}

func listSystems(c *call) (*reply, error) {
	systems := []wholeSystem{}
	if len(assignment.Effective(c.view, c.caller.User.ID, format.Scope{Kind: format.System})) > 0 {
		systems = append(systems, wholeSystem{true})
	}
	return ok(object{"system": systems, "links": c.here()})
}

type wholeSystem struct {
	All bool `json:"all"`
}
