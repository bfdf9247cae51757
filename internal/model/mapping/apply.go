package mapping

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// Assertion is what a provider says: the values of each attribute.
type Assertion map[string][]string

// Set splits a value at semicolons, as Keystone does.
func (a Assertion) Set(name, value string) { a[name] = strings.Split(value, ";") }

// Result is what a mapping makes of an assertion.
type Result struct {
	User       User      `json:"user"`
	GroupIDs   []string  `json:"group_ids"`
	GroupNames []Group   `json:"group_names"`
	Projects   []Project `json:"projects"`
	// OnlyProjects says that the user is to have no grants on other projects.
	OnlyProjects bool `json:"-"`
}

// ErrNoMatch is an assertion that no rule maps.
var ErrNoMatch = errors.New("no rule matches the assertion")

// Apply gathers what all the matching rules give. Of several users the first counts, and of
// several lists of projects the last.
func (m *Rules) Apply(a Assertion) (*Result, error) {
	return m.ApplyPaced(a, func() error { return nil })
}

// ApplyPaced is [Rules.Apply], but calls pace before it tries a pattern on a value, which can be slow.
// An error from pace ends it.
func (m *Rules) ApplyPaced(a Assertion, pace func() error) (*Result, error) {
	out := &Result{GroupIDs: []string{}, GroupNames: []Group{}, Projects: []Project{}, OnlyProjects: m.version == Version3}
	var lastDomain *Domain
	matched := false
	for i := range m.rules {
		f, err := m.rules[i].match(a, pace)
		for j := 0; f != nil && err == nil && j < len(m.rules[i].Local); j++ {
			matched, lastDomain = true, f.domain(m.rules[i].Local[j].Domain)
			f.add(out, m.rules[i].Local[j], lastDomain, m.version)
			err = f.err
		}
		if err != nil {
			return nil, fmt.Errorf("rule %d: %w", i+1, err)
		}
	}
	if !matched {
		return nil, ErrNoMatch
	}
	out.User.Type = cmp.Or(out.User.Type, Ephemeral)
	if m.version != Version1 {
		out.User.Domain = cmp.Or(out.User.Domain, lastDomain)
	}
	slices.Sort(out.GroupIDs)
	out.GroupIDs, out.GroupNames = slices.Compact(out.GroupIDs), distinctGroups(out.GroupNames)
	return out, nil
}

// match returns nil unless every remote holds.
func (r *rule) match(a Assertion, pace func() error) (*filler, error) {
	f := &filler{}
	for _, remote := range r.Remote {
		var in, out []string
		for _, value := range a[*remote.Type] {
			if found, err := remote.matches(value, pace); err != nil {
				return nil, err
			} else if found {
				in = append(in, value)
			} else {
				out = append(out, value)
			}
		}
		switch {
		case len(in)+len(out) == 0, remote.AnyOneOf != nil && in == nil, remote.NotAnyOf != nil && in != nil:
			return nil, nil
		case remote.Whitelist != nil:
			f.values = append(f.values, value{in, true})
		case remote.AnyOneOf == nil && remote.NotAnyOf == nil:
			f.values = append(f.values, value{out, remote.Blacklist != nil})
		}
	}
	return f, nil
}

func (f *filler) add(out *Result, l local, domain *Domain, version string) {
	if u := l.User; u != nil && out.User == (User{}) {
		out.User = User{f.name(u.ID), f.name(u.Name), f.text(u.Email), f.domain(u.Domain), u.Type}
	}
	if g := l.Group; g != nil && g.ID != "" {
		out.GroupIDs = append(out.GroupIDs, f.text(g.ID))
	} else if g != nil {
		out.addGroup(Group{Name: f.text(g.Name), Domain: f.domain(g.Domain)})
	}
	if l.GroupIDs != nil {
		ids, _ := f.list(*l.GroupIDs)
		out.GroupIDs = append(out.GroupIDs, slices.DeleteFunc(slices.Clone(ids), func(id string) bool { return id == "" })...)
	}
	if l.Groups != nil {
		names, filtered := f.list(*l.Groups)
		for _, name := range names {
			out.addGroup(f.group(name, domain, filtered))
		}
	}
	if l.Projects != nil || l.ProjectsJSON != nil {
		out.Projects = f.projects(l, version)
		for i := 0; version != Version1 && i < len(out.Projects); i++ {
			out.Projects[i].Domain = cmp.Or(out.Projects[i].Domain, domain)
		}
	}
}

func (r *Result) addGroup(g Group) {
	if g.Domain != nil {
		r.GroupNames = append(r.GroupNames, g)
	}
}

// distinctGroups keeps the first of each group that is named.
func distinctGroups(all []Group) []Group {
	type named struct {
		name   string
		domain Domain
	}
	seen := map[named]bool{}
	return slices.DeleteFunc(all, func(g Group) bool {
		key := named{g.Name, *g.Domain}
		repeated := seen[key]
		seen[key] = true
		return repeated
	})
}

// group takes Keystone's JSON for a group, which names its own domain, only where that can't
// get round the rule's domain or its filter.
func (f *filler) group(name string, domain *Domain, filtered bool) (g Group) {
	if name == "" {
		return Group{}
	} else if domain != nil {
		return Group{Name: name, Domain: domain}
	}
	text, isJSON := strings.CutPrefix(name, "JSON:")
	if !isJSON || json.Unmarshal([]byte(text), &g) != nil || g.Domain == nil || (filtered && !canonicalGroup(text, g)) {
		f.fail("groups needs a domain beside it")
		return Group{}
	}
	g.Domain.Asserted = true
	return Group{Name: g.Name, Domain: g.Domain}
}

// canonicalGroup reports whether text is as Keystone writes the group, and so as a filter
// would name it.
func canonicalGroup(text string, g Group) bool {
	return text == strings.TrimPrefix(GroupValue(g.Name, g.Domain.Name), "JSON:")
}

// GroupValue returns how one Keystone tells another of a group.
func GroupValue(name, domainName string) string {
	return `JSON:{"name": ` + pythonJSON(name) + `, "domain": {"name": ` + pythonJSON(domainName) + `}}`
}

func (f *filler) projects(l local, version string) (projects []Project) {
	var names []string
	if l.Projects != nil && l.Projects[0] == '"' {
		names = []string{strings.Trim(string(l.Projects), `"`)}
	} else if l.Projects != nil {
		projects, _ = readProjects(l.Projects, version) // which Parse has read
	}
	for i := range projects {
		p := &projects[i]
		p.Name, p.Domain = f.name(p.Name), f.domain(p.Domain)
		for j := range p.Roles {
			p.Roles[j].Name = f.text(p.Roles[j].Name)
		}
	}
	if l.ProjectsJSON != nil {
		names = append(names, *l.ProjectsJSON)
	}
	for _, name := range names {
		items := f.value(strings.Trim(name, "{}")).items
		text := strings.Join(items, ";")
		if len(items) > 0 && strings.HasPrefix(text, "{") { // a claim's list of objects
			text = "[" + strings.Join(items, ",") + "]"
		}
		more, err := readProjects([]byte(text), version)
		if err != nil {
			f.fail("%w", err)
		}
		projects = append(projects, more...)
	}
	return append([]Project{}, projects...)
}
