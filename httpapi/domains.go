package httpapi

import (
	"regexp"

	"github.com/quoin-identity/quoin/internal/model/resource"
	"github.com/quoin-identity/quoin/internal/storage/state"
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

var domains = declare(collection[resource.Project]{
	member: "domain", plural: "domains", table: resource.Projects, get: resource.Domain,
	show: func(c *call, p *resource.Project) jsonbody.With {
		return jsonbody.With{Fields: viewDomain(p, c.link("/v3/domains/{}", p.ID)), Extra: p.Extra}
	},
	filters: []filter[resource.Project]{projectNameFilter, projectEnabledFilter},
	confine: visibleDomains,
	fresh:   freshProject,
	read:    readDomain,
	save:    saveProject, remove: resource.Delete,
})

func domainRoutes() []route {
	r := domains.crud()
	r.update.missingFirst, r.remove.missingFirst = true, true
	return r.all()
}

// visibleDomains confines a domain-scoped caller to that domain. Where scopes are not
// enforced, it does so only if the rule passes for that domain alone.
func visibleDomains(c *call) []condition[resource.Project] {
	own := c.caller.DomainID()
	if own == "" || (!c.policy.Load().EnforcesScope() && c.enforce(c.rule, &c.target) == nil) {
		return []condition[resource.Project]{onlyDomains}
	}
	c.confineTo("domain", object{"id": own})
	return []condition[resource.Project]{equals(resource.Projects.Key, nil, own), onlyDomains}
}

var onlyDomains = condition[resource.Project]{(*resource.Project).IsDomain, resource.ProjectsByDomain, resource.NoDomain}

var plainUUID = regexp.MustCompile(`^[0-9a-f]{32}$`)

func readDomain(_ *call, in *jsonbody.Object, old, p *resource.Project) {
	if old == nil && !in.IsNull("explicit_domain_id") && in.Text("explicit_domain_id", &p.ID, 0, 64) && !plainUUID.MatchString(p.ID) {
		in.Fail("explicit_domain_id", "must be a UUID in lower case, without dashes")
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

// homeDomain is the domain of a record that is created without one.
func (c *call) homeDomain() string {
	if id := c.caller.DomainID(); id != "" {
		return id
	}
	return resource.DefaultDomainID
}

// readDomainID reads the domain of a user or a group. Null means the default.
func readDomainID(in *jsonbody.Object, id *string) {
	if in.Ignore("domain_id"); !in.IsNull("domain_id") {
		in.ID("domain_id", id)
	}
}

func freshProject(*call) *resource.Project {
	return &resource.Project{ID: state.NewID(), Enabled: true, Description: new("")}
}
