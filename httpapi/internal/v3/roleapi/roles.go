package roleapi

import (
	"strings"

	"github.com/quoin-identity/quoin/httpapi/internal/crud"
	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/httpapi/internal/v3/resourceapi"
	"github.com/quoin-identity/quoin/internal/model/assignment"
	"github.com/quoin-identity/quoin/internal/model/resource"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

type roleView struct {
	ID          string            `json:"id"`
	Name        string            `json:"name"`
	DomainID    jsonbody.OrNull   `json:"domain_id"`
	Description *string           `json:"description"`
	Options     resource.Options  `json:"options"`
	Links       pipeline.SelfLink `json:"links"`
}

func roleDomain(r *assignment.Role) string { return r.DomainID }

// Roles is the collection of roles.
var Roles = crud.Declare(crud.Collection[assignment.Role]{
	Member: "role", Plural: "roles", Table: assignment.Roles,
	Show: func(c *pipeline.Call, r *assignment.Role) jsonbody.With {
		view := roleView{r.ID, r.Name, jsonbody.OrNull(r.DomainID), r.Description, r.Options, c.Link("/v3/roles/{}", r.ID)}
		return jsonbody.With{Fields: view, Extra: r.Extra}
	},
	Filters: []crud.Filter[assignment.Role]{crud.NameFilter(func(r *assignment.Role) string { return r.Name }, assignment.RolesByName)},
	Confine: func(c *pipeline.Call) []crud.Condition[assignment.Role] {
		inDomain := crud.Equals(roleDomain, assignment.RolesByDomain, c.Query.Get("domain_id"))
		if inDomain.Value == "" {
			inDomain.Index, inDomain.Value = assignment.GlobalRoles, resource.NoDomain
		}
		return []crud.Condition[assignment.Role]{inDomain}
	},
	Fresh: func(*pipeline.Call) *assignment.Role { return &assignment.Role{ID: state.NewID()} },
	Read: func(_ *pipeline.Call, in *jsonbody.Object, old, r *assignment.Role) {
		if old == nil {
			in.Require("name")
		}
		in.Name("name", &r.Name, assignment.MaxRoleNameLength)
		in.ID("domain_id", &r.DomainID)
		in.Note("description", &r.Description)
		resourceapi.ReadOptions(in, &r.Options)
		in.Extra(&r.Extra)
	},
	Save: crud.SaveWith(assignment.SaveRole),
})

func roleRoutes() []pipeline.Route {
	r := Roles.Routes()
	r.Get.MissingFirst, r.Update.MissingFirst, r.Remove.MissingFirst = true, true, true
	stored := func(c *pipeline.Call) string { return Roles.At(c).DomainID }
	return []pipeline.Route{
		forDomainRoles(r.List, func(c *pipeline.Call) string { return c.Query.Get("domain_id") }),
		pipeline.Prepared(r.Create, readNewRole, Roles.Create),
		forDomainRoles(r.Get, stored), forDomainRoles(r.Update, stored), forDomainRoles(r.Remove, stored),
	}
}

// forDomainRoles makes a route check get_domain_role in place of get_role, and so
// on, when the call is about a domain's roles.
func forDomainRoles(r pipeline.Route, domainID func(*pipeline.Call) string) pipeline.Route {
	buildTarget := r.BuildTarget
	r.BuildTarget = func(c *pipeline.Call) error {
		if buildTarget != nil {
			if err := buildTarget(c); err != nil {
				return err
			}
		}
		if domainID(c) != "" {
			useDomainRoleRule(c)
		}
		return nil
	}
	return r
}

func readNewRole(c *pipeline.Call) (crud.Draft[assignment.Role], error) {
	d, err := Roles.ReadNew(c)
	if err == nil && d.Record.DomainID != "" {
		useDomainRoleRule(c)
	}
	return d, err
}

func useDomainRoleRule(c *pipeline.Call) {
	c.Rule = strings.Replace(c.Rule, "_role", "_domain_role", 1)
}
