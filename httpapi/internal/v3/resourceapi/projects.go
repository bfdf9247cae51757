package resourceapi

import (
	"slices"

	"github.com/quoin-identity/quoin/httpapi/internal/crud"
	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/internal/model/resource"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

type projectView struct {
	domainView
	DomainID jsonbody.OrNull `json:"domain_id"`
	ParentID jsonbody.OrNull `json:"parent_id"`
	IsDomain bool            `json:"is_domain"`
}

// ShowProject returns a project as replies show it.
func ShowProject(c *pipeline.Call, p *resource.Project) jsonbody.With {
	view := projectView{viewDomain(p, c.Link("/v3/projects/{}", p.ID)), jsonbody.OrNull(p.DomainID), jsonbody.OrNull(p.ParentID), p.IsDomain()}
	return jsonbody.With{Fields: view, Extra: p.Extra}
}

// ProjectDomain returns the id of a project's domain, for a list's condition.
func ProjectDomain(p *resource.Project) string { return p.DomainID }

var (
	projectNameFilter    = crud.NameFilter(func(p *resource.Project) string { return p.Name }, resource.ProjectsByName)
	projectEnabledFilter = crud.BoolFilter("enabled", func(p *resource.Project) bool { return p.Enabled })
)

func (api *API) newProjects() *crud.Collection[resource.Project] {
	return crud.Declare(crud.Collection[resource.Project]{
		Member: "project", Plural: "projects", Table: resource.Projects,
		Show: ShowProject,
		Filters: slices.Concat([]crud.Filter[resource.Project]{
			projectNameFilter,
			crud.TextFilter("parent_id", func(p *resource.Project) string { return p.ParentID }, resource.ProjectsByParent),
			crud.TextFilter("domain_id", ProjectDomain, resource.ProjectsByDomain),
			projectEnabledFilter,
			crud.BoolFilter("is_domain", (*resource.Project).IsDomain),
		}, tagFilters),
		Confine: func(c *pipeline.Call) []crud.Condition[resource.Project] {
			c.ConfineToOwnDomain()
			return append(crud.InOwnDomain(c, ProjectDomain, resource.ProjectsByDomain), crud.Condition[resource.Project]{
				Holds: func(p *resource.Project) bool { return !p.IsDomain() || c.Query.Has("is_domain") },
			})
		},
		Fresh: freshProject,
		Read:  readProject,
		Save:  api.saveProject, Remove: resource.Delete,
		EchoExtra: true,
	})
}

func (api *API) projectRoutes() []pipeline.Route {
	r := api.Projects.Routes()
	r.Get.Handle = api.showProjectInTree
	return r.All(api.tagRoutes()...)
}

func readProject(c *pipeline.Call, in *jsonbody.Object, old, p *resource.Project) {
	isDomain := old != nil && old.IsDomain()
	in.Bool("is_domain", &isDomain)
	in.ID("domain_id", &p.DomainID)
	in.ID("parent_id", &p.ParentID)
	switch {
	case old != nil && isDomain != old.IsDomain():
		in.Fail("is_domain", "cannot be changed")
	case old == nil && isDomain && p.DomainID != "":
		in.Fail("domain_id", "must be null for a project that acts as a domain")
	case old == nil && !isDomain && p.DomainID == "":
		p.DomainID = c.HomeDomain()
		if parent := resource.Projects.Find(c.View, p.ParentID); parent != nil {
			p.DomainID = parent.DomainOfChildren()
		}
	}
	readProjectOrDomain(in, old, p)
}

func readProjectOrDomain(in *jsonbody.Object, old, p *resource.Project) {
	if old == nil {
		in.Require("name")
	}
	in.Name("name", &p.Name, resource.MaxNameLength)
	in.Note("description", &p.Description)
	in.Bool("enabled", &p.Enabled)
	readTags(in, &p.Tags)
	ReadOptions(in, &p.Options)
	in.Ignore("parents", "subtree", "limits")
	in.Extra(&p.Extra)
}

func (api *API) saveProject(_ *pipeline.Call, tx *state.Tx, old, p *resource.Project) error {
	if old != nil {
		return resource.Update(tx, old, p)
	}
	return resource.Create(tx, p, api.model.MaxDepth(api.maxDepth))
}
