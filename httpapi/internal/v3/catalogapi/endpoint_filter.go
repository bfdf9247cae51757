package catalogapi

import (
	"net/http"
	"slices"

	"github.com/quoin-identity/quoin/httpapi/internal/crud"
	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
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
	Links pipeline.SelfLink `json:"links"`
}

var endpointGroups = crud.Declare(crud.Collection[catalog.EndpointGroup]{
	Member: "endpoint_group", Plural: "endpoint_groups", Extension: "OS-EP-FILTER", Table: catalog.EndpointGroups,
	Show: func(c *pipeline.Call, g *catalog.EndpointGroup) jsonbody.With {
		view := endpointGroupView{ID: g.ID, Name: g.Name, Description: g.Description, Links: c.Link(endpointGroupPath, g.ID)}
		view.Filters.Interface, view.Filters.ServiceID = g.Filters.Interface, g.Filters.ServiceID
		view.Filters.RegionID = (*jsonbody.OrNull)(g.Filters.RegionID)
		return jsonbody.With{Fields: view}
	},
	Filters: []crud.Filter[catalog.EndpointGroup]{crud.NameFilter(func(g *catalog.EndpointGroup) string { return g.Name }, catalog.EndpointGroupsByName)},
	Fresh:   func(*pipeline.Call) *catalog.EndpointGroup { return &catalog.EndpointGroup{ID: state.NewID()} },
	Read: func(_ *pipeline.Call, in *jsonbody.Object, old, g *catalog.EndpointGroup) {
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

var projectEndpoints = crud.Association[catalog.ProjectEndpoint]{
	Path: filteredProject + "/endpoints/{endpoint_id}", Rel: "OS-EP-FILTER/project_endpoint",
	Add: "add_endpoint_to_project", Check: "check_endpoint_in_project", Remove: "remove_endpoint_from_project",
	Table: catalog.ProjectEndpoints, Once: true,
	Of: func(c *pipeline.Call) *catalog.ProjectEndpoint {
		return &catalog.ProjectEndpoint{ProjectID: c.Params["project_id"], EndpointID: c.Params["endpoint_id"]}
	},
	Missing: func(l *catalog.ProjectEndpoint) error {
		return fault.NotFound.Errorf("Endpoint %s not found in project %s", l.EndpointID, l.ProjectID)
	},
}

type projectGroupView struct {
	GroupID   string            `json:"endpoint_group_id"`
	ProjectID string            `json:"project_id"`
	Links     pipeline.SelfLink `json:"links"`
}

var projectGroups = crud.Association[catalog.ProjectGroup]{
	Path: endpointGroupPath + "/projects/{project_id}", Rel: "OS-EP-FILTER/endpoint_group_to_project_association",
	Add: "add_endpoint_group_to_project", Check: "get_endpoint_group_in_project", Remove: "remove_endpoint_group_from_project",
	Table: catalog.ProjectGroups, Once: true,
	Of: func(c *pipeline.Call) *catalog.ProjectGroup {
		return &catalog.ProjectGroup{ProjectID: c.Params["project_id"], GroupID: c.Params["endpoint_group_id"]}
	},
	Missing: func(*catalog.ProjectGroup) error {
		return fault.NotFound.Errorf("Endpoint Group Project Association not found")
	},
	Show: func(c *pipeline.Call, l *catalog.ProjectGroup) any {
		return pipeline.Object{"project_endpoint_group": projectGroupView{l.GroupID, l.ProjectID, c.Here()}}
	},
}

func (api *API) endpointFilterRoutes() []pipeline.Route {
	list := func(path, rule, rel string, handle func(*pipeline.Call) (*pipeline.Reply, error)) pipeline.Route {
		return pipeline.Route{Method: http.MethodGet, Path: path, Rule: "identity:list_" + rule, Rel: "OS-EP-FILTER/" + rel, Handle: handle}
	}
	return slices.Concat(projectEndpoints.Routes(), projectGroups.Routes(), endpointGroups.AllRoutes(
		list(epFilter+"/endpoints/{endpoint_id}/projects", "projects_for_endpoint", "endpoint_projects", api.listEndpointProjects),
		list(filteredProject+"/endpoints", "endpoints_for_project", "project_endpoints", listProjectEndpoints),
		list(filteredProject+"/endpoint_groups", "endpoint_groups_for_project", "project_endpoint_groups", listProjectEndpointGroups),
		list(endpointGroupPath+"/endpoints", "endpoints_associated_with_endpoint_group", "endpoints_in_endpoint_group", listGroupEndpoints),
		list(endpointGroupPath+"/projects", "projects_associated_with_endpoint_group", "projects_associated_with_endpoint_group", api.listGroupProjects),
	))
}

func (api *API) listEndpointProjects(c *pipeline.Call) (*pipeline.Reply, error) {
	links := catalog.ProjectEndpointsByEndpoint.All(c.View, c.Params["endpoint_id"])
	return api.projects.ListOf(c, crud.Via(c, api.projects, links, func(l *catalog.ProjectEndpoint) string { return l.ProjectID }))
}

func listProjectEndpoints(c *pipeline.Call) (*pipeline.Reply, error) {
	return Endpoints.ListOf(c, slices.Values(catalog.Associated(c.View, c.Params["project_id"])))
}

func listProjectEndpointGroups(c *pipeline.Call) (*pipeline.Reply, error) {
	links := catalog.ProjectGroupsByProject.All(c.View, c.Params["project_id"])
	return endpointGroups.ListOf(c, crud.Via(c, endpointGroups, links, func(l *catalog.ProjectGroup) string { return l.GroupID }))
}

func listGroupEndpoints(c *pipeline.Call) (*pipeline.Reply, error) {
	return Endpoints.ListOf(c, slices.Values(endpointGroups.At(c).Members(c.View)))
}

func (api *API) listGroupProjects(c *pipeline.Call) (*pipeline.Reply, error) {
	links := catalog.ProjectGroupsByGroup.All(c.View, c.Params["endpoint_group_id"])
	return api.projects.ListOf(c, crud.Via(c, api.projects, links, func(l *catalog.ProjectGroup) string { return l.ProjectID }))
}
