package httpapi

import (
	"strings"

	"github.com/quoin-identity/quoin/internal/model/assignment"
	"github.com/quoin-identity/quoin/internal/model/resource"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

type roleView struct {
	ID          string           `json:"id"`
	Name        string           `json:"name"`
	DomainID    jsonbody.OrNull  `json:"domain_id"`
	Description *string          `json:"description"`
	Options     resource.Options `json:"options"`
	Links       selfLink         `json:"links"`
}

func roleDomain(r *assignment.Role) string { return r.DomainID }

var roles = declare(collection[assignment.Role]{
	member: "role", plural: "roles", table: assignment.Roles,
	show: func(c *call, r *assignment.Role) jsonbody.With {
		view := roleView{r.ID, r.Name, jsonbody.OrNull(r.DomainID), r.Description, r.Options, c.link("/v3/roles/{}", r.ID)}
		return jsonbody.With{Fields: view, Extra: r.Extra}
	},
	filters: []filter[assignment.Role]{nameFilter(func(r *assignment.Role) string { return r.Name }, assignment.RolesByName)},
	confine: func(c *call) []condition[assignment.Role] {
		return []condition[assignment.Role]{equals(roleDomain, assignment.RolesByDomain, c.query.Get("domain_id"))}
	},
	fresh: func(*call) *assignment.Role { return &assignment.Role{ID: state.NewID()} },
	read: func(_ *call, in *jsonbody.Object, old, r *assignment.Role) {
		if old == nil {
			in.Require("name")
		}
		in.Name("name", &r.Name, assignment.MaxRoleNameLength)
		in.ID("domain_id", &r.DomainID)
		in.Note("description", &r.Description)
		readOptions(in, &r.Options)
		in.Extra(&r.Extra)
	},
	save: saveWith(assignment.SaveRole),
})

func roleRoutes() []route {
	r := roles.crud()
	r.get.missingFirst, r.update.missingFirst, r.remove.missingFirst = true, true, true
	stored := func(c *call) string { return roles.at(c).DomainID }
	return []route{
		forDomainRoles(r.list, func(c *call) string { return c.query.Get("domain_id") }),
		prepared(r.create, readNewRole, roles.create),
		forDomainRoles(r.get, stored), forDomainRoles(r.update, stored), forDomainRoles(r.remove, stored),
	}
}

// forDomainRoles makes a route check get_domain_role in place of get_role, and so
// on, when the call is about a domain's roles.
func forDomainRoles(r route, domainID func(*call) string) route {
	buildTarget := r.buildTarget
	r.buildTarget = func(c *call) error {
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

func readNewRole(c *call) (draft[assignment.Role], error) {
	d, err := roles.readNew(c)
	if err == nil && d.record.DomainID != "" {
		useDomainRoleRule(c)
	}
	return d, err
}

func useDomainRoleRule(c *call) { c.rule = strings.Replace(c.rule, "_role", "_domain_role", 1) }
