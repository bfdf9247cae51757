package catalog

import (
	"slices"
	"strings"

	"github.com/quoin-identity/quoin/internal/model/resource"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/text/caseless"
)

// EndpointGroup is the endpoints that pass some filters, whichever they are at
// the time.
type EndpointGroup struct {
	ID          string  `msgpack:"id"`
	Name        string  `msgpack:"name"`
	Description *string `msgpack:"description"`
	Filters     Filters `msgpack:"filters"`
}

// Filters is what an endpoint must have to be in a group. Nil asks nothing.
type Filters struct {
	Interface *string `msgpack:"interface"`
	ServiceID *string `msgpack:"service"`
	RegionID  *string `msgpack:"region"`
}

// Pass reports whether e has all that f asks.
func (f Filters) Pass(e *Endpoint) bool {
	return is(f.Interface, e.Interface) && is(f.ServiceID, e.ServiceID) && is(f.RegionID, e.RegionID)
}

func is(want *string, got string) bool { return want == nil || *want == got }

// ProjectEndpoint puts an endpoint in a project's catalog.
type ProjectEndpoint struct {
	ProjectID  string `msgpack:"project"`
	EndpointID string `msgpack:"endpoint"`
}

// ProjectGroup puts a group's endpoints in a project's catalog.
type ProjectGroup struct {
	ProjectID string `msgpack:"project"`
	GroupID   string `msgpack:"group"`
}

// The tables of OS-EP-FILTER, and their indexes.
var (
	EndpointGroups       = state.NewTable("endpoint_group", "Endpoint Group", func(g *EndpointGroup) string { return g.ID })
	EndpointGroupsByName = EndpointGroups.Index(func(g *EndpointGroup) string { return caseless.Fold(g.Name) })

	ProjectEndpoints = state.NewTable("project_endpoint", "project endpoint",
		func(l *ProjectEndpoint) string { return state.Join(l.ProjectID, l.EndpointID) })
	projectEndpointsByProject  = state.OwnedBy(ProjectEndpoints, resource.Projects, func(l *ProjectEndpoint) string { return l.ProjectID })
	ProjectEndpointsByEndpoint = state.OwnedBy(ProjectEndpoints, Endpoints, func(l *ProjectEndpoint) string { return l.EndpointID })

	ProjectGroups = state.NewTable("project_endpoint_group", "project endpoint group",
		func(l *ProjectGroup) string { return state.Join(l.ProjectID, l.GroupID) })
	ProjectGroupsByProject = state.OwnedBy(ProjectGroups, resource.Projects, func(l *ProjectGroup) string { return l.ProjectID })
	ProjectGroupsByGroup   = state.OwnedBy(ProjectGroups, EndpointGroups, func(l *ProjectGroup) string { return l.GroupID })
)

// Members returns a group's endpoints in the order of their ids.
func (g *EndpointGroup) Members(v state.View) (members []*Endpoint) {
	for e := range Endpoints.All(v) {
		if g.Filters.Pass(e) {
			members = append(members, e)
		}
	}
	return members
}

// Associated returns the endpoints that a project is tied to, directly or through
// groups, in the order of their ids. With none, its catalog has them all.
func Associated(v state.View, projectID string) (endpoints []*Endpoint) {
	for association := range projectEndpointsByProject.All(v, projectID) {
		endpoints = append(endpoints, Endpoints.Find(v, association.EndpointID))
	}
	for association := range ProjectGroupsByProject.All(v, projectID) {
		endpoints = append(endpoints, EndpointGroups.Find(v, association.GroupID).Members(v)...)
	}
	slices.SortFunc(endpoints, func(a, b *Endpoint) int { return strings.Compare(a.ID, b.ID) })
	return slices.Compact(endpoints)
}
