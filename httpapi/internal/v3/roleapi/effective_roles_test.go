package roleapi_test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

// roleModel makes random changes to a cloud, and works out effective roles from its
// own notes by brute force. The first letter of a record's name is its kind.
type roleModel struct {
	*apitest.NamedCloud
	rand    *rand.Rand
	names   []string
	parent  map[string]string
	members map[[2]string]bool
	implies map[[2]string]bool
	grants  map[modelGrant]bool
	// tokens holds one token for each user and scope that has ever had a role.
	tokens map[[2]string]string
}

type modelGrant struct {
	actor, target, role string
	inherited           bool
}

var modelKinds = map[byte]string{'d': "domain", 'p': "project", 'u': "user", 'g': "group", 'r': "role"}

func (m *roleModel) all(kinds string) []string {
	return slices.DeleteFunc(slices.Clone(m.names), func(name string) bool { return !strings.Contains(kinds, name[:1]) })
}

func (m *roleModel) pick(kinds string) string {
	all := m.all(kinds)
	return all[m.rand.IntN(len(all))]
}

func (m *roleModel) path(name string) string {
	if name == "system" {
		return "/system"
	}
	return "/" + modelKinds[name[0]] + "s/<" + name + ">"
}

func (m *roleModel) create(kind byte) {
	name := fmt.Sprintf("%c%d", kind, len(m.IDs))
	if kind == 'p' {
		m.parent[name] = m.pick("dp")
		m.Add("project", name, `"parent_id":"<`+m.parent[name]+`>"`)
	} else {
		m.Add(modelKinds[kind], name)
	}
	m.names = append(m.names, name)
}

// replace deletes a record that has no child, and makes another of its kind.
func (m *roleModel) replace(name string) {
	if slices.Contains(slices.Collect(maps.Values(m.parent)), name) {
		return
	}
	m.SendAsAdmin("204 DELETE /v3" + m.path(name))
	m.names = slices.DeleteFunc(m.names, func(other string) bool { return other == name })
	delete(m.parent, name)
	names := func(pair [2]string, _ bool) bool { return slices.Contains(pair[:], name) }
	maps.DeleteFunc(m.members, names)
	maps.DeleteFunc(m.implies, names)
	maps.DeleteFunc(m.grants, func(g modelGrant, _ bool) bool { return g.actor == name || g.target == name || g.role == name })
	m.create(name[0])
}

func toggleInModel[K comparable](m *roleModel, set map[K]bool, key K, added int, path string) {
	if set[key] {
		delete(set, key)
		m.SendAsAdmin("204 DELETE /v3" + path)
	} else {
		set[key] = true
		m.SendAsAdmin(fmt.Sprint(added, " PUT /v3", path))
	}
}

func (m *roleModel) toggleGrant(g modelGrant) {
	path := m.path(g.target) + m.path(g.actor) + m.path(g.role)
	if g.inherited {
		path = "/OS-INHERIT" + path + "/inherited_to_projects"
	}
	toggleInModel(m, m.grants, g, 204, path)
}

func (m *roleModel) change() {
	switch n := m.rand.IntN(12); {
	case n < 5:
		target := m.pick("sdp")
		m.toggleGrant(modelGrant{m.pick("ug"), target, m.pick("r"), target != "system" && m.rand.IntN(2) == 0})
	case n < 7 && len(m.grants) > 0:
		all := slices.SortedFunc(maps.Keys(m.grants), func(a, b modelGrant) int { return strings.Compare(fmt.Sprint(a), fmt.Sprint(b)) })
		m.toggleGrant(all[m.rand.IntN(len(all))])
	case n < 9:
		group, user := m.pick("g"), m.pick("u")
		toggleInModel(m, m.members, [2]string{group, user}, 204, m.path(group)+m.path(user))
	case n < 11:
		prior, implied := m.pick("r"), m.pick("r")
		toggleInModel(m, m.implies, [2]string{prior, implied}, 201, m.path(prior)+"/implies/<"+implied+">")
	default:
		m.replace(m.pick("pugr"))
	}
}

func (m *roleModel) effective(user, target string) []string {
	roles := map[string]bool{}
	for g := range m.grants {
		reaches := !g.inherited && g.target == target
		for above := m.parent[target]; above != ""; above = m.parent[above] {
			reaches = reaches || (g.inherited && g.target == above)
		}
		if reaches && (g.actor == user || m.members[[2]string{g.actor, user}]) {
			roles[g.role] = true
		}
	}
	for range m.implies {
		for pair := range m.implies {
			if roles[pair[0]] {
				roles[pair[1]] = true
			}
		}
	}
	return slices.Sorted(maps.Keys(roles))
}

func (m *roleModel) checkTokens() (entries []string) {
	for _, user := range m.all("u") {
		for _, target := range m.all("sdp") {
			roles, key := m.effective(user, target), [2]string{user, target}
			for _, role := range roles {
				entries = append(entries, user+":"+role+":"+target)
			}
			if len(roles) > 0 && m.tokens[key] == "" {
				scope := map[byte]format.Scope{'s': apitest.OnSystem, 'd': m.OnDomain(target), 'p': m.OnProject(target)}[target[0]]
				m.tokens[key] = m.Issue(m.IDs[user], scope).Token
			}
			if token := m.tokens[key]; token != "" {
				m.Admin.Validate(token).Lists("token.roles.#.name", roles...)
			}
		}
	}
	slices.Sort(entries)
	return entries
}

func (m *roleModel) checkLists(entries []string) {
	user, role, project, domain := m.pick("u"), m.pick("r"), m.pick("p"), m.pick("d")
	for query, keep := range map[string]func(user, role, target string) bool{
		"":                                   func(_, _, t string) bool { return t != "system" },
		"scope.system=all":                   func(_, _, t string) bool { return t == "system" },
		"user.id=<" + user + ">":             func(u, _, t string) bool { return u == user && t != "system" },
		"role.id=<" + role + ">":             func(_, r, t string) bool { return r == role && t != "system" },
		"scope.domain.id=<" + domain + ">":   func(_, _, t string) bool { return t == domain },
		"scope.project.id=<" + project + ">": func(_, _, t string) bool { return t == project },
		"include_subtree&user.id=<" + user + ">&scope.project.id=<" + project + ">": func(u, _, t string) bool {
			for t != "" && t != project {
				t = m.parent[t]
			}
			return u == user && t == project
		},
	} {
		want := slices.DeleteFunc(slices.Clone(entries), func(e string) bool { parts := strings.Split(e, ":"); return !keep(parts[0], parts[1], parts[2]) })
		got := slices.DeleteFunc(m.Assigned(m.Admin, "effective&"+query), func(e string) bool { return strings.HasPrefix(e, "root:") })
		if !slices.Equal(got, want) {
			m.T.Errorf("effective&%s lists %v, want %v", query, got, want)
		}
	}
}

func TestEffectiveRolesEqualANaiveModelThroughRandomChanges(t *testing.T) {
	t.Parallel()
	for seed := range uint64(3) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			m := &roleModel{
				NamedCloud: apitest.NewNamedCloud(t, func(s *apitest.Setup) { s.API.MaxProjectDepth = 10 }),
				rand:       rand.New(rand.NewPCG(seed, 0)), names: []string{"system"}, parent: map[string]string{},
				members: map[[2]string]bool{}, implies: map[[2]string]bool{}, grants: map[modelGrant]bool{}, tokens: map[[2]string]string{},
			}
			for _, kind := range []byte("ddppppppuuuggrrrrr") {
				m.create(kind)
			}
			for step := 0; step < 80 && !t.Failed(); step++ {
				m.change()
				m.checkLists(m.checkTokens())
			}
			if len(m.tokens) < 10 {
				t.Errorf("only %d pairs of a user and a scope ever had a role", len(m.tokens))
			}
		})
	}
}
