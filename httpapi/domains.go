package httpapi

import (
	"regexp"

	"github.com/quoin-identity/quoin/internal/model/resource"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

type domainView struct {
	ID          string           `json:"id"`
	Name        string           `json:"name"`
	Description *string          `json:"description"`
	Enabled     bool             `json:"enabled"`
	Tags        []string         `json:"tags"`
	Options     resource.Options `json:"options"`
	Links       selfLink         `json:"links"`
}

func viewDomain(p *resource.Project, self selfLink) domainView {
	return domainView{p.ID, p.Name, p.Description, p.Enabled, append([]string{}, p.Tags...), p.Options, self}
}

func showDomain(c *call, p *resource.Project) jsonbody.With {
	return jsonbody.With{Fields: viewDomain(p, c.link("/v3/domains/{}", p.ID)), Extra: p.Extra}
}

func (api *resourceAPI) newDomains() *collection[resource.Project] {
	return declare(collection[resource.Project]{
		member: "domain", plural: "domains", table: resource.Projects, get: resource.Domain,
		show:    showDomain,
		filters: []filter[resource.Project]{projectNameFilter, projectEnabledFilter},
		confine: visibleDomains,
		fresh:   freshProject,
		read:    readDomain,
		save:    api.saveProject, remove: resource.Delete,
	})
}

func (api *resourceAPI) domainRoutes() []route {
	r := api.domains.crud()
	r.update.missingFirst, r.remove.missingFirst = true, true
	return r.all()
}

// visibleDomains confines a domain-scoped caller to that domain. Where scopes are not
// enforced, it does so only if the rule passes for that domain alone.
func visibleDomains(c *call) []condition[resource.Project] {
	own := c.caller.DomainID()
	if own == "" || (!c.policy().EnforcesScope() && c.enforce(c.rule, &c.target) == nil) {
		return []condition[resource.Project]{onlyDomains}
	}
	c.confineTo("domain", object{"id": own})
	return []condition[resource.Project]{equals(resource.Projects.Key, nil, own), onlyDomains}
}

var onlyDomains = condition[resource.Project]{(*resource.Project).IsDomain, resource.ProjectsByDomain, resource.NoDomain}

var plainUUID = regexp.MustCompile(`^[0-9a-f]{32}$`)

func readDomain(_ *call, in *jsonbody.Object, old, p *resource.Project) {
	if old == nil && !in.IsNull("explicit_domain_id") {
		hasID := in.Text("explicit_domain_id", &p.ID, 0, 64)
		if hasID && !plainUUID.MatchString(p.ID) {
			in.Fail("explicit_domain_id", "must be a UUID in lower case, without dashes")
		}
	}
	in.Ignore("explicit_domain_id", "domain_id", "parent_id", "is_domain")
	readProjectOrDomain(in, old, p)
}

// readOptions reads the options of a domain, a project or a role.
func readOptions(in *jsonbody.Object, options *resource.Options) {
	object := in.Object("options")
	object.Option("immutable", &options.Immutable)
	object.Closed()
}

func freshProject(*call) *resource.Project { return resource.NewProject("", "") }
