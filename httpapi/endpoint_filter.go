package httpapi

import (
	"net/http"
	"slices"

	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/catalog"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

const (
	epFilter          = "/v3/OS-EP-FILTER"
	endpointGroupPath = epFilter + "/endpoint_groups/{endpoint_group_id}"
	filteredProject   = epFilter + "/projects/{project_id}"
)

type endpointGroupView struct {
	ID          string  `json:"id"`
	Name        string  `json:"name"`
	Description *string `json:"description"`
	Filters     struct {
		Interface *string          `json:"interface,omitempty"`
		ServiceID *string          `json:"service_id,omitempty"`
		RegionID  *jsonbody.OrNull `json:"region_id,omitempty"`
	} `json:"filters"`
	Links selfLink `json:"links"`
}

var endpointGroups = declare(collection[catalog.EndpointGroup]{
	member: "endpoint_group", plural: "endpoint_groups", extension: "OS-EP-FILTER", table: catalog.EndpointGroups,
	show: func(c *call, g *catalog.EndpointGroup) jsonbody.With {
		view := endpointGroupView{ID: g.ID, Name: g.Name, Description: g.Description, Links: c.link(endpointGroupPath, g.ID)}
		view.Filters.Interface, view.Filters.ServiceID = g.Filters.Interface, g.Filters.ServiceID
		view.Filters.RegionID = (*jsonbody.OrNull)(g.Filters.RegionID)
		return jsonbody.With{Fields: view}
	},
	filters: []filter[catalog.EndpointGroup]{nameFilter(func(g *catalog.EndpointGroup) string { return g.Name }, catalog.EndpointGroupsByName)},
	fresh:   func(*call) *catalog.EndpointGroup { return &catalog.EndpointGroup{ID: state.NewID()} },
	read: func(_ *call, in *jsonbody.Object, old, g *catalog.EndpointGroup) {
		if old == nil {
			in.Require("name", "filters")
		}
		in.Name("name", &g.Name, 255)
		in.Note("description", &g.Description)
		if in.Has("filters") {
			g.Filters = readEndpointFilters(in.Object("filters"))
		}
		if old == nil && g.Filters == (catalog.Filters{}) {
			in.Fail("filters", "must not be empty")
		}
		in.Closed()
	},
})

func readEndpointFilters(in *jsonbody.Object) (f catalog.Filters) {
	for key, value := range map[string]**string{"interface": &f.Interface, "service_id": &f.ServiceID, "region_id": &f.RegionID} {
		if in.Has(key) {
			*value = new(string)
			in.ID(key, *value)
		}
	}
	readInterface(in, new(string))
	in.Closed()
	return f
}

var projectEndpoints = association[catalog.ProjectEndpoint]{
	path: filteredProject + "/endpoints/{endpoint_id}", rel: "OS-EP-FILTER/project_endpoint",
	add: "add_endpoint_to_project", check: "check_endpoint_in_project", remove: "remove_endpoint_from_project",
	table: catalog.ProjectEndpoints, once: true,
	of: func(c *call) *catalog.ProjectEndpoint {
		return &catalog.ProjectEndpoint{ProjectID: c.params["project_id"], EndpointID: c.params["endpoint_id"]}
	},
	missing: func(l *catalog.ProjectEndpoint) error {
		return fault.NotFound.Errorf("Endpoint %s not found in project %s", l.EndpointID, l.ProjectID)
	},
}

type projectGroupView struct {
	GroupID   string   `json:"endpoint_group_id"`
	ProjectID string   `json:"project_id"`
	Links     selfLink `json:"links"`
}

var projectGroups = association[catalog.ProjectGroup]{
	path: endpointGroupPath + "/projects/{project_id}", rel: "OS-EP-FILTER/endpoint_group_to_project_association",
	add: "add_endpoint_group_to_project", check: "get_endpoint_group_in_project", remove: "remove_endpoint_group_from_project",
	table: catalog.ProjectGroups, once: true,
	of: func(c *call) *catalog.ProjectGroup {
		return &catalog.ProjectGroup{ProjectID: c.params["project_id"], GroupID: c.params["endpoint_group_id"]}
	},
	missing: func(*catalog.ProjectGroup) error {
		return fault.NotFound.Errorf("Endpoint Group Project Association not found")
	},
	show: func(c *call, l *catalog.ProjectGroup) any {
		return object{"project_endpoint_group": projectGroupView{l.GroupID, l.ProjectID, c.here()}}
	},
}

func (api *catalogAPI) endpointFilterRoutes() []route {
	list := func(path, rule, rel string, handle func(*call) (*reply, error)) route {
		return route{method: http.MethodGet, path: path, rule: "identity:list_" + rule, rel: "OS-EP-FILTER/" + rel, handle: handle}
	}
	return slices.Concat(projectEndpoints.routes(), projectGroups.routes(), endpointGroups.routes(
		list(epFilter+"/endpoints/{endpoint_id}/projects", "projects_for_endpoint", "endpoint_projects", api.listEndpointProjects),
		list(filteredProject+"/endpoints", "endpoints_for_project", "project_endpoints", listProjectEndpoints),
		list(filteredProject+"/endpoint_groups", "endpoint_groups_for_project", "project_endpoint_groups", listProjectEndpointGroups),
		list(endpointGroupPath+"/endpoints", "endpoints_associated_with_endpoint_group", "endpoints_in_endpoint_group", listGroupEndpoints),
		list(endpointGroupPath+"/projects", "projects_associated_with_endpoint_group", "projects_associated_with_endpoint_group", api.listGroupProjects),
	))
}

func (api *catalogAPI) listEndpointProjects(c *call) (*reply, error) {
	links := catalog.ProjectEndpointsByEndpoint.All(c.view, c.params["endpoint_id"])
	return api.projects.listOf(c, via(c, api.projects, links, func(l *catalog.ProjectEndpoint) string { return l.ProjectID }))
}

func listProjectEndpoints(c *call) (*reply, error) {
	return endpoints.listOf(c, slices.Values(catalog.Associated(c.view, c.params["project_id"])))
}

func listProjectEndpointGroups(c *call) (*reply, error) {
	links := catalog.ProjectGroupsByProject.All(c.view, c.params["project_id"])
	return endpointGroups.listOf(c, via(c, endpointGroups, links, func(l *catalog.ProjectGroup) string { return l.GroupID }))
}

func listGroupEndpoints(c *call) (*reply, error) {
	return endpoints.listOf(c, slices.Values(endpointGroups.at(c).Members(c.view)))
}

func (api *catalogAPI) listGroupProjects(c *call) (*reply, error) {
	links := catalog.ProjectGroupsByGroup.All(c.view, c.params["endpoint_group_id"])
	return api.projects.listOf(c, via(c, api.projects, links, func(l *catalog.ProjectGroup) string { return l.ProjectID }))
}
