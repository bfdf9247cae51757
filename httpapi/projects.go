package httpapi

import (
	"slices"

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

func showProject(c *call, p *resource.Project) jsonbody.With {
	view := projectView{viewDomain(p, c.link("/v3/projects/{}", p.ID)), jsonbody.OrNull(p.DomainID), jsonbody.OrNull(p.ParentID), p.IsDomain()}
	return jsonbody.With{Fields: view, Extra: p.Extra}
}

func projectDomain(p *resource.Project) string { return p.DomainID }

var (
	projectNameFilter    = nameFilter(func(p *resource.Project) string { return p.Name }, resource.ProjectsByName)
	projectEnabledFilter = boolFilter("enabled", func(p *resource.Project) bool { return p.Enabled })
)

func (api *resourceAPI) newProjects() *collection[resource.Project] {
	return declare(collection[resource.Project]{
		member: "project", plural: "projects", table: resource.Projects,
		show: showProject,
		filters: slices.Concat([]filter[resource.Project]{
			projectNameFilter,
			textFilter("parent_id", func(p *resource.Project) string { return p.ParentID }, resource.ProjectsByParent),
			textFilter("domain_id", projectDomain, resource.ProjectsByDomain),
			projectEnabledFilter,
			boolFilter("is_domain", (*resource.Project).IsDomain),
		}, tagFilters),
		confine: func(c *call) []condition[resource.Project] {
			c.confineToOwnDomain()
			return append(inOwnDomain(c, projectDomain, resource.ProjectsByDomain), condition[resource.Project]{
				holds: func(p *resource.Project) bool { return !p.IsDomain() || c.query.Has("is_domain") },
			})
		},
		fresh: freshProject,
		read:  readProject,
		save:  api.saveProject, remove: resource.Delete,
		echoExtra: true,
	})
}

func (api *resourceAPI) projectRoutes() []route {
	r := api.projects.crud()
	r.get.handle = api.showProjectInTree
	return r.all(api.tagRoutes()...)
}

func readProject(c *call, in *jsonbody.Object, old, p *resource.Project) {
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
		p.DomainID = c.homeDomain()
		if parent := resource.Projects.Find(c.view, p.ParentID); parent != nil {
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
	readOptions(in, &p.Options)
	in.Ignore("parents", "subtree", "limits")
	in.Extra(&p.Extra)
}

func (api *resourceAPI) saveProject(c *call, tx *state.Tx, old, p *resource.Project) error {
	if old != nil {
		return resource.Update(tx, old, p)
	}
	return resource.Create(tx, p, api.model.MaxDepth(api.maxDepth))
}
