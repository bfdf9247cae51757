package resourceapi

import (
	"regexp"

	"github.com/quoin-identity/quoin/httpapi/internal/crud"
	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/internal/model/resource"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

type domainView struct {
	ID          string            `json:"id"`
	Name        string            `json:"name"`
	Description *string           `json:"description"`
	Enabled     bool              `json:"enabled"`
	Tags        []string          `json:"tags"`
	Options     resource.Options  `json:"options"`
	Links       pipeline.SelfLink `json:"links"`
}

func viewDomain(p *resource.Project, self pipeline.SelfLink) domainView {
	return domainView{p.ID, p.Name, p.Description, p.Enabled, append([]string{}, p.Tags...), p.Options, self}
}

func showDomain(c *pipeline.Call, p *resource.Project) jsonbody.With {
	return jsonbody.With{Fields: viewDomain(p, c.Link("/v3/domains/{}", p.ID)), Extra: p.Extra}
}

func (api *API) newDomains() *crud.Collection[resource.Project] {
	return crud.Declare(crud.Collection[resource.Project]{
		Member: "domain", Plural: "domains", Table: resource.Projects, Get: resource.Domain,
		Show:    showDomain,
		Filters: []crud.Filter[resource.Project]{projectNameFilter, projectEnabledFilter},
		Confine: visibleDomains,
		Fresh:   freshProject,
		Read:    readDomain,
		Save:    api.saveProject, Remove: resource.Delete,
	})
}

func (api *API) domainRoutes() []pipeline.Route {
	r := api.Domains.Routes()
	r.Update.MissingFirst, r.Remove.MissingFirst = true, true
	return r.All()
}

// visibleDomains confines a domain-scoped caller to that domain. Where scopes are not
// enforced, it does so only if the rule passes for that domain alone.
func visibleDomains(c *pipeline.Call) []crud.Condition[resource.Project] {
	own := c.Caller.DomainID()
	if own == "" || (!c.Policy().EnforcesScope() && c.Enforce(c.Rule, &c.Target) == nil) {
		return []crud.Condition[resource.Project]{onlyDomains}
	}
	c.ConfineTo("domain", pipeline.Object{"id": own})
	isOwn := crud.Equals(resource.Projects.Key, nil, own)
	isOwn.Among = func() []*resource.Project { return []*resource.Project{resource.Projects.Find(c.View, own)} }
	return []crud.Condition[resource.Project]{isOwn, onlyDomains}
}

var onlyDomains = crud.Condition[resource.Project]{Holds: (*resource.Project).IsDomain, Index: resource.ProjectsByDomain, Value: resource.NoDomain}

var plainUUID = regexp.MustCompile(`^[0-9a-f]{32}$`)

func readDomain(_ *pipeline.Call, in *jsonbody.Object, old, p *resource.Project) {
	if old == nil && !in.IsNull("explicit_domain_id") {
		hasID := in.Text("explicit_domain_id", &p.ID, 0, 64)
		if hasID && !plainUUID.MatchString(p.ID) {
			in.Fail("explicit_domain_id", "must be a UUID in lower case, without dashes")
		}
	}
	in.Ignore("explicit_domain_id", "domain_id", "parent_id", "is_domain")
	readProjectOrDomain(in, old, p)
}

// ReadOptions reads the options of a domain, a project or a role.
func ReadOptions(in *jsonbody.Object, options *resource.Options) {
	object := in.Object("options")
	object.Option("immutable", &options.Immutable)
	object.Closed()
}

func freshProject(*pipeline.Call) *resource.Project { return resource.NewProject("", "") }
