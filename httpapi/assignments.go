package httpapi

import (
	"cmp"
	"net/http"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/assignment"
	"github.com/quoin-identity/quoin/internal/model/identity"
	"github.com/quoin-identity/quoin/internal/model/resource"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

const inheritedKey = "scope.OS-INHERIT:inherited_to"

func assignmentRoutes() []route {
	return []route{{
		method: http.MethodGet, path: "/v3/role_assignments", rule: "identity:list_role_assignments", rel: "role_assignments",
		buildTarget: buildAssignmentsTarget, handle: listAssignments,
	}}
}

func buildAssignmentsTarget(c *call) error {
	if !c.flag("include_subtree") {
		c.confineToOwnDomain()
		return nil
	}
	c.rule = "identity:list_role_assignments_for_tree"
	id := c.query.Get("scope.project.id")
	if id == "" {
		return nil // the handler says so, to a caller who passes the rule
	}
	root, err := resource.Projects.Get(c.view, id)
	if err != nil {
		return err
	}
	c.target.set("project", showProject(c, root))
	c.target.set("domain_id", jsonbody.OrNull(root.DomainID))
	return nil
}

func readAssignmentQuery(c *call) (assignment.Query, error) {
	q := assignment.Query{
		Actor:  assignment.Actor{UserID: c.query.Get("user.id"), GroupID: c.query.Get("group.id")},
		RoleID: c.query.Get("role.id"), Subtree: c.flag("include_subtree"), Effective: c.flag("effective"),
	}
	if c.query.Has(inheritedKey) {
		q.Inherited = new(c.query.Get(inheritedKey) == "projects")
	}
	scopes := 0
	for kind, key := range map[format.ScopeKind]string{format.Project: "scope.project.id", format.Domain: "scope.domain.id", format.System: "scope.system"} {
		if id := c.query.Get(key); id != "" {
			q.Scope, scopes = format.Scope{Kind: kind, ID: id}, scopes+1
		}
	}
	if q.Scope.Kind == format.System {
		q.Scope.ID = ""
	}
	switch {
	case q.Subtree && c.query.Get("scope.project.id") == "":
		return q, fault.Invalid.Errorf("scope.project.id must be specified if include_subtree is also specified")
	case scopes > 1:
		return q, fault.Invalid.Errorf("Specify only one of scope.project.id, scope.domain.id and scope.system")
	case q.UserID != "" && q.GroupID != "":
		return q, fault.Invalid.Errorf("Specify a user or group, not both")
	case q.Effective && q.GroupID != "":
		return q, fault.Invalid.Errorf("Combining effective and group filter will always result in an empty list.")
	case q.Effective && q.Scope.Kind == format.Domain && resource.IsSet(q.Inherited):
		return q, fault.Invalid.Errorf("Combining effective, domain and inherited filters will always result in an empty list.")
	}
	return q, nil
}

// maxAssignments bounds a page. An effective list can have members times projects
// entries, far more than the records behind it.
const maxAssignments = 500_000

func listAssignments(c *call) (*reply, error) {
	q, err := readAssignmentQuery(c)
	limit, limitErr := pageLimit(c)
	err = cmp.Or(err, limitErr)
	if err != nil {
		return nil, err
	}
	limit = min(cmp.Or(limit, maxAssignments), maxAssignments)
	var page []assignment.Entry
	own, marker, next := c.caller.DomainID(), c.query.Get("marker"), ""
	for e := range assignment.List(c.view, q) {
		if err := c.ctx().Err(); err != nil {
			return nil, fault.Unavailable.Errorf("The list took too long; narrow it with a filter.").Because(err)
		}
		switch {
		case own != "" && !q.Subtree && scopeDomain(c, e.Scope) != own: // a subtree lies in one domain, which the rule has judged
		case marker == "":
			page = append(page, e)
		case e.Marker() == marker:
			marker = ""
		}
		if len(page) > limit {
			page, next = page[:limit], page[limit-1].Marker()
			break
		}
	}
	if marker != "" {
		return nil, missingMarker(marker)
	}
	shown, names := make([]assignmentView, len(page)), c.flag("include_names")
	for i, e := range page {
		shown[i] = showAssignment(c, e, names)
	}
	return ok(pageBody(c, "role_assignments", shown, next))
}

func scopeDomain(c *call, scope format.Scope) string {
	if scope.Kind == format.Project {
		return resource.Projects.Find(c.view, scope.ID).DomainID
	}
	return scope.ID
}

type assignmentView struct {
	Role  *party `json:"role"`
	User  *party `json:"user,omitempty"`
	Group *party `json:"group,omitempty"`
	Scope struct {
		Project     *party       `json:"project,omitempty"`
		Domain      *party       `json:"domain,omitempty"`
		System      *wholeSystem `json:"system,omitempty"`
		InheritedTo string       `json:"OS-INHERIT:inherited_to,omitempty"`
	} `json:"scope"`
	Links struct {
		Assignment string `json:"assignment"`
		Membership string `json:"membership,omitempty"`
		PriorRole  string `json:"prior_role,omitempty"`
	} `json:"links"`
}

// party is a record in an assignment: its id, and its names if they are asked for.
type party struct {
	ID     string `json:"id"`
	Name   string `json:"name,omitempty"`
	Domain *party `json:"domain,omitempty"`
}

func showAssignment(c *call, e assignment.Entry, names bool) (view assignmentView) {
	describe := func(id string, lookUp func() (name, domainID string)) *party {
		p := &party{ID: id}
		if names {
			var domainID string
			p.Name, domainID = lookUp()
			if domainID != "" {
				p.Domain = &party{ID: domainID, Name: resource.Projects.Find(c.view, domainID).Name}
			}
		}
		return p
	}
	view.Role = describe(e.RoleID, func() (string, string) { r := assignment.Roles.Find(c.view, e.RoleID); return r.Name, r.DomainID })
	if e.UserID != "" {
		view.User = describe(e.UserID, func() (string, string) { u := identity.Users.Find(c.view, e.UserID); return u.Name, u.DomainID })
	} else {
		view.Group = describe(e.GroupID, func() (string, string) { g := identity.Groups.Find(c.view, e.GroupID); return g.Name, g.DomainID })
	}
	scope := func() (string, string) { p := resource.Projects.Find(c.view, e.Scope.ID); return p.Name, p.DomainID }
	switch e.Scope.Kind {
	case format.Project:
		view.Scope.Project = describe(e.Scope.ID, scope)
	case format.Domain:
		view.Scope.Domain = describe(e.Scope.ID, scope)
	default:
		view.Scope.System = &wholeSystem{true}
	}
	if e.Source.Inherited {
		view.Scope.InheritedTo = "projects"
	}
	view.Links.Assignment = grantURL(c, e.Source)
	if e.Actor != e.Source.Actor {
		view.Links.Membership = c.url(memberships.path, e.Source.GroupID, e.UserID)
	}
	if e.PriorID != "" {
		view.Links.PriorRole = c.url(implications.path, e.PriorID, e.RoleID)
	}
	return view
}

type wholeSystem struct {
	All bool `json:"all"`
}
