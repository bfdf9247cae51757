package roleapi

import (
	"cmp"
	"net/http"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/httpapi/internal/crud"
	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/httpapi/internal/v3/identityapi"
	"github.com/quoin-identity/quoin/httpapi/internal/v3/resourceapi"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/assignment"
	"github.com/quoin-identity/quoin/internal/model/identity"
	"github.com/quoin-identity/quoin/internal/model/resource"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

const inheritedKey = "scope.OS-INHERIT:inherited_to"

func assignmentRoutes() []pipeline.Route {
	return []pipeline.Route{{
		Method: http.MethodGet, Path: "/v3/role_assignments", Rule: "identity:list_role_assignments", Rel: "role_assignments",
		BuildTarget: buildAssignmentsTarget, Handle: listAssignments,
	}}
}

func buildAssignmentsTarget(c *pipeline.Call) error {
	if !c.Flag("include_subtree") {
		c.ConfineToOwnDomain()
		return nil
	}
	c.Rule = "identity:list_role_assignments_for_tree"
	id := c.Query.Get("scope.project.id")
	if id == "" {
		return nil // the handler says so, to a caller who passes the rule
	}
	root, err := resource.Projects.Get(c.View, id)
	if err != nil {
		return err
	}
	c.Target.Set("project", resourceapi.ShowProject(c, root))
	c.Target.Set("domain_id", jsonbody.OrNull(root.DomainID))
	return nil
}

func readAssignmentQuery(c *pipeline.Call) (assignment.Query, error) {
	q := assignment.Query{
		Actor:  assignment.Actor{UserID: c.Query.Get("user.id"), GroupID: c.Query.Get("group.id")},
		RoleID: c.Query.Get("role.id"), Subtree: c.Flag("include_subtree"), Effective: c.Flag("effective"),
	}
	if c.Query.Has(inheritedKey) {
		q.Inherited = new(c.Query.Get(inheritedKey) == "projects")
	}
	scopes := 0
	for kind, key := range map[format.ScopeKind]string{format.Project: "scope.project.id", format.Domain: "scope.domain.id", format.System: "scope.system"} {
		if id := c.Query.Get(key); id != "" {
			q.Scope, scopes = format.Scope{Kind: kind, ID: id}, scopes+1
		}
	}
	if q.Scope.Kind == format.System {
		q.Scope.ID = ""
	}
	switch {
	case q.Subtree && c.Query.Get("scope.project.id") == "":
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

func listAssignments(c *pipeline.Call) (*pipeline.Reply, error) {
	q, err := readAssignmentQuery(c)
	limit, limitErr := crud.PageLimit(c)
	err = cmp.Or(err, limitErr)
	if err != nil {
		return nil, err
	}
	if !q.Subtree { // a subtree lies in one domain, which the rule has judged
		q.DomainID = c.Caller.DomainID()
	}
	page, names := new(crud.Page), c.Flag("include_names")
	entries := func(yield func(assignment.Entry) bool) { page.Err = eachAfterMarker(c, q, yield) }
	crud.FillPage(page, entries, limit, assignment.Entry.Marker, func(e assignment.Entry) any { return showAssignment(c, e, names) })
	return pipeline.OK(crud.PageBody(c, "role_assignments", page))
}

// markerWork is what it costs to compare one entry with the marker.
const markerWork = 2

// eachAfterMarker visits the entries that follow the query's marker. An effective list can have
// members times projects entries, so the search for the marker has the request's deadline.
func eachAfterMarker(c *pipeline.Call, q assignment.Query, visit func(assignment.Entry) bool) error {
	marker := c.Query.Get("marker")
	for e := range assignment.List(c.View, q) {
		if marker == "" {
			if !visit(e) {
				return nil
			}
			continue
		}
		if err := c.Context().Err(); err != nil || c.Outstays() {
			return fault.Unavailable.Errorf("The list took too long; narrow it with a filter.").Because(err)
		}
		c.Spend(markerWork)
		if e.Marker() == marker {
			marker = ""
		}
	}
	if marker != "" {
		return crud.MissingMarker(marker)
	}
	return nil
}

type assignmentView struct {
	Role  *namedRef `json:"role"`
	User  *namedRef `json:"user,omitempty"`
	Group *namedRef `json:"group,omitempty"`
	Scope struct {
		Project     *namedRef    `json:"project,omitempty"`
		Domain      *namedRef    `json:"domain,omitempty"`
		System      *WholeSystem `json:"system,omitempty"`
		InheritedTo string       `json:"OS-INHERIT:inherited_to,omitempty"`
	} `json:"scope"`
	Links struct {
		Assignment string `json:"assignment"`
		Membership string `json:"membership,omitempty"`
		PriorRole  string `json:"prior_role,omitempty"`
	} `json:"links"`
}

// namedRef is a record in an assignment: its id, and its names if they are asked for.
type namedRef struct {
	ID     string    `json:"id"`
	Name   string    `json:"name,omitempty"`
	Domain *namedRef `json:"domain,omitempty"`
}

func showAssignment(c *pipeline.Call, e assignment.Entry, names bool) (view assignmentView) {
	describe := func(id string, lookUp func() (name, domainID string)) *namedRef {
		p := &namedRef{ID: id}
		if names {
			var domainID string
			p.Name, domainID = lookUp()
			if domainID != "" {
				p.Domain = &namedRef{ID: domainID, Name: resource.Projects.Find(c.View, domainID).Name}
			}
		}
		return p
	}
	view.Role = describe(e.RoleID, func() (string, string) { r := assignment.Roles.Find(c.View, e.RoleID); return r.Name, r.DomainID })
	if e.UserID != "" {
		view.User = describe(e.UserID, func() (string, string) { u := identity.Users.Find(c.View, e.UserID); return u.Name, u.DomainID })
	} else {
		view.Group = describe(e.GroupID, func() (string, string) { g := identity.Groups.Find(c.View, e.GroupID); return g.Name, g.DomainID })
	}
	scope := func() (string, string) { p := resource.Projects.Find(c.View, e.Scope.ID); return p.Name, p.DomainID }
	switch e.Scope.Kind {
	case format.Project:
		view.Scope.Project = describe(e.Scope.ID, scope)
	case format.Domain:
		view.Scope.Domain = describe(e.Scope.ID, scope)
	default:
		view.Scope.System = &WholeSystem{true}
	}
	if e.Source.Inherited {
		view.Scope.InheritedTo = "projects"
	}
	view.Links.Assignment = grantURL(c, e.Source)
	if e.Actor != e.Source.Actor {
		view.Links.Membership = c.URL(identityapi.Memberships.Path, e.Source.GroupID, e.UserID)
	}
	if e.PriorID != "" {
		view.Links.PriorRole = c.URL(implications.Path, e.PriorID, e.RoleID)
	}
	return view
}

// WholeSystem is how replies show the system's scope.
type WholeSystem struct {
	All bool `json:"all"`
}
