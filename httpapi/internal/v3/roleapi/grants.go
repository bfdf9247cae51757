package roleapi

import (
	"cmp"
	"net/http"
	"slices"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/httpapi/internal/crud"
	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/internal/model/assignment"
)

// grantKind is one of the ten families of grant routes.
type grantKind struct {
	target    format.ScopeKind
	actor     string
	inherited bool
}

var targetNames = map[format.ScopeKind]string{format.Project: "project", format.Domain: "domain", format.System: "system"}

func grantRoutes() (all []pipeline.Route) {
	for _, actor := range []string{"user", "group"} {
		for _, kind := range []grantKind{
			{format.Project, actor, false}, {format.Project, actor, true},
			{format.Domain, actor, false}, {format.Domain, actor, true},
			{format.System, actor, false},
		} {
			all = append(all, kind.routes()...)
		}
	}
	return all
}

// path returns the path of the family's list, followed by a role's segment.
func (k grantKind) path(role string) string {
	target := targetNames[k.target]
	if k.target != format.System {
		target += "s/{" + target + "_id}"
	}
	path := target + "/" + k.actor + "s/{" + k.actor + "_id}/roles" + role
	if k.inherited {
		return "/v3/OS-INHERIT/" + path + "/inherited_to_projects"
	}
	return "/v3/" + path
}

func (k grantKind) rel(noun string) string {
	name := targetNames[k.target] + "_" + k.actor + "_" + noun
	if k.inherited {
		return "OS-INHERIT/" + name + "_inherited_to_projects"
	}
	return name
}

func (k grantKind) of(c *pipeline.Call) *assignment.Assignment {
	return &assignment.Assignment{
		Actor:      assignment.Actor{UserID: c.Params["user_id"], GroupID: c.Params["group_id"]},
		TargetKind: k.target, TargetID: cmp.Or(c.Params["project_id"], c.Params["domain_id"]),
		RoleID: c.Params["role_id"], Inherited: k.inherited,
	}
}

func (k grantKind) routes() []pipeline.Route {
	one, many := "grant", "grants"
	if k.target == format.System {
		one, many = "system_grant_for_"+k.actor, "system_grants_for_"+k.actor
	}
	grants := crud.Association[assignment.Assignment]{
		Path: k.path("/{role_id}"), Rel: k.rel("role"),
		Add: "create_" + one, Check: "check_" + one, Remove: "revoke_" + one, MissingFirst: !k.inherited,
		Table: assignment.Assignments, Of: k.of, Put: assignment.Grant, Missing: (*assignment.Assignment).Missing,
	}
	all := grants.Routes()
	revoke := &all[len(all)-1]
	revoke.MissingLater = []string{k.actor + "_id"}
	return append(all, pipeline.Route{
		Method: http.MethodGet, Path: k.path(""), Rule: "identity:list_" + many, Rel: k.rel("roles"), MissingFirst: grants.MissingFirst,
		Handle: func(c *pipeline.Call) (*pipeline.Reply, error) {
			return Roles.ListOf(c, slices.Values(assignment.Granted(c.View, k.of(c))))
		},
	})
}

// grantURL returns the URL at which an assignment is checked.
func grantURL(c *pipeline.Call, a *assignment.Assignment) string {
	kind, values := grantKind{a.TargetKind, "user", a.Inherited}, []string{a.TargetID, cmp.Or(a.UserID, a.GroupID), a.RoleID}
	if a.GroupID != "" {
		kind.actor = "group"
	}
	if a.TargetKind == format.System {
		values = values[1:]
	}
	return c.URL(kind.path("/{}"), values...)
}
