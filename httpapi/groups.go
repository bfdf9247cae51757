package httpapi

import (
	"net/http"
	"slices"

	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/identity"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

type groupView struct {
	ID          string   `json:"id"`
	Name        string   `json:"name"`
	DomainID    string   `json:"domain_id"`
	Description *string  `json:"description"`
	Links       selfLink `json:"links"`
}

// membershipExpiry is a key that a group has in the list of a user's groups. Only
// a federated membership expires.
const membershipExpiry = "membership_expires_at"

func groupDomain(g *identity.Group) string { return g.DomainID }

var groups = declare(collection[identity.Group]{
	member: "group", plural: "groups", table: identity.Groups,
	current: func(c *call, g *identity.Group) bool { return mayShow(c, g.Entry) },
	show: func(c *call, g *identity.Group) jsonbody.With {
		return jsonbody.With{Fields: groupView{g.ID, g.Name, g.DomainID, g.Description, c.link("/v3/groups/{}", g.ID)}, Extra: g.Extra}
	},
	filters: []filter[identity.Group]{
		nameFilter(func(g *identity.Group) string { return g.Name }, identity.GroupsByName),
		textFilter("domain_id", groupDomain, identity.GroupsByDomain),
	},
	confine: func(c *call) []condition[identity.Group] {
		if id := c.caller.DomainID(); id != "" {
			c.confineTo("group", object{"domain_id": id})
		}
		return inOwnDomain(c, groupDomain, identity.GroupsByDomain)
	},
	fresh: func(c *call) *identity.Group { return identity.NewGroup("", c.homeDomain()) },
	read: func(_ *call, in *jsonbody.Object, old, g *identity.Group) {
		if old == nil {
			in.Require("name")
		}
		in.Name("name", &g.Name, identity.MaxGroupNameLength)
		readDomainID(in, &g.DomainID)
		in.Note("description", &g.Description)
		in.Ignore(membershipExpiry)
		in.Extra(&g.Extra)
	},
	save:   saveWith(identity.SaveGroup),
	remove: identity.DeleteGroup,
})

var memberships = association[identity.Membership]{
	path: "/v3/groups/{group_id}/users/{user_id}", rel: "group_user",
	add: "add_user_to_group", check: "check_user_in_group", remove: "remove_user_from_group",
	table: identity.Memberships,
	lasts: func(v state.View, m *identity.Membership) bool { return state.Lasts(v, m.ExpiresAt) },
	of: func(c *call) *identity.Membership {
		return &identity.Membership{GroupID: c.params["group_id"], UserID: c.params["user_id"]}
	},
	missing: func(m *identity.Membership) error {
		return fault.NotFound.Errorf("User '%s' not found in group '%s'", m.UserID, m.GroupID)
	},
}

func groupRoutes() []route {
	r := groups.crud()
	r.remove.missingFirst = true
	r.list = after(func(c *call) error { return consultForList(c, c.node.Logins.Directories.ReadGroupNamed) }, r.list)
	r.get = after(func(c *call) error { g := groups.at(c); return g.CheckFresh(c.view, g.DomainID) }, r.get)
	member := memberships.routes()
	return r.all(
		after(consultForUser, member[0]), after(checkMembersWritable, member[1]), after(checkMembersWritable, member[2]),
		after(consultForGroup, route{method: http.MethodGet, path: "/v3/groups/{group_id}/users", rule: "identity:list_users_in_group", rel: "group_users", handle: listMembers}),
		after(consultForUser, route{method: http.MethodGet, path: "/v3/users/{user_id}/groups", rule: "identity:list_groups_for_user", rel: "user_groups", handle: listUserGroups}),
	)
}

func checkMembersWritable(c *call) error { return groups.at(c).CheckMembersWritable() }

// listMembers leaves out those whose membership only a provider has asserted, as Keystone does.
func listMembers(c *call) (*reply, error) {
	links := slices.DeleteFunc(slices.Collect(identity.MembershipsByGroup.All(c.view, c.params["group_id"])), func(m *identity.Membership) bool { return m.ExpiresAt != 0 })
	return users.listOf(c, via(c, users, slices.Values(links), func(m *identity.Membership) string { return m.UserID }), inOwnDomain(c, userDomain, nil)...)
}

func listUserGroups(c *call) (*reply, error) {
	links := identity.InForce(c.view, identity.MembershipsByUser, c.params["user_id"])
	joined := *groups
	joined.show = func(c *call, g *identity.Group) jsonbody.With {
		m := identity.Memberships.Find(c.view, state.Join(g.ID, c.params["user_id"]))
		return jsonbody.With{Fields: withMore{groups.show(c, g), object{membershipExpiry: jsonbody.ZonelessTime(m.ExpiresAt)}}}
	}
	return joined.listOf(c, via(c, groups, links, func(m *identity.Membership) string { return m.GroupID }), inOwnDomain(c, groupDomain, nil)...)
}
