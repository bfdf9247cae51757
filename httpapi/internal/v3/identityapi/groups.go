package identityapi

import (
	"net/http"

	"github.com/quoin-identity/quoin/httpapi/internal/crud"
	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/identity"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

type groupView struct {
	ID          string            `json:"id"`
	Name        string            `json:"name"`
	DomainID    string            `json:"domain_id"`
	Description *string           `json:"description"`
	Links       pipeline.SelfLink `json:"links"`
}

// membershipExpiry is a key that a group has in the list of a user's groups. Only
// a federated membership expires.
const membershipExpiry = "membership_expires_at"

func groupDomain(g *identity.Group) string { return g.DomainID }

var groups = crud.Declare(crud.Collection[identity.Group]{
	Member: "group", Plural: "groups", Table: identity.Groups,
	Current: func(c *pipeline.Call, g *identity.Group) bool { return mayShow(c, g.Entry) },
	Show: func(c *pipeline.Call, g *identity.Group) jsonbody.With {
		return jsonbody.With{Fields: groupView{g.ID, g.Name, g.DomainID, g.Description, c.Link("/v3/groups/{}", g.ID)}, Extra: g.Extra}
	},
	Filters: []crud.Filter[identity.Group]{
		crud.NameFilter(func(g *identity.Group) string { return g.Name }, identity.GroupsByName),
		crud.TextFilter("domain_id", groupDomain, identity.GroupsByDomain),
	},
	Confine: func(c *pipeline.Call) []crud.Condition[identity.Group] {
		if id := c.Caller.DomainID(); id != "" {
			c.ConfineTo("group", pipeline.Object{"domain_id": id})
		}
		return crud.InOwnDomain(c, groupDomain, identity.GroupsByDomain)
	},
	Fresh: func(c *pipeline.Call) *identity.Group { return identity.NewGroup("", c.HomeDomain()) },
	Read: func(_ *pipeline.Call, in *jsonbody.Object, old, g *identity.Group) {
		if old == nil {
			in.Require("name")
		}
		in.Name("name", &g.Name, identity.MaxGroupNameLength)
		readDomainID(in, &g.DomainID)
		in.Note("description", &g.Description)
		in.Ignore(membershipExpiry)
		in.Extra(&g.Extra)
	},
	Save:   crud.SaveWith(identity.SaveGroup),
	Remove: identity.DeleteGroup,
})

// Memberships is the association of a user with a group.
var Memberships = crud.Association[identity.Membership]{
	Path: "/v3/groups/{group_id}/users/{user_id}", Rel: "group_user",
	Add: "add_user_to_group", Check: "check_user_in_group", Remove: "remove_user_from_group",
	Table: identity.Memberships,
	Allow: func(c *pipeline.Call, v state.View, m *identity.Membership) error {
		return c.Quota().CheckJoining(v, m)
	},
	Lasts: func(v state.View, m *identity.Membership) bool { return state.Lasts(v, m.ExpiresAt) },
	Of: func(c *pipeline.Call) *identity.Membership {
		return &identity.Membership{GroupID: c.Params["group_id"], UserID: c.Params["user_id"]}
	},
	Missing: func(m *identity.Membership) error {
		return fault.NotFound.Errorf("User '%s' not found in group '%s'", m.UserID, m.GroupID)
	},
}

func groupRoutes() []pipeline.Route {
	r := groups.Routes()
	r.Remove.MissingFirst = true
	r.List = after(func(c *pipeline.Call) error { return consultForList(c, c.Node.Logins.Directories.ReadGroupNamed) }, r.List)
	r.Get = after(func(c *pipeline.Call) error { g := groups.At(c); return g.CheckFresh(c.View, g.DomainID) }, r.Get)
	member := Memberships.Routes()
	return r.All(
		after(consultForUser, member[0]), after(checkMembersWritable, member[1]), after(checkMembersWritable, member[2]),
		after(consultForGroup, pipeline.Route{Method: http.MethodGet, Path: "/v3/groups/{group_id}/users", Rule: "identity:list_users_in_group", Rel: "group_users", Handle: listMembers}),
		after(consultForUser, pipeline.Route{Method: http.MethodGet, Path: "/v3/users/{user_id}/groups", Rule: "identity:list_groups_for_user", Rel: "user_groups", Handle: listUserGroups}),
	)
}

func checkMembersWritable(c *pipeline.Call) error { return groups.At(c).CheckMembersWritable() }

// listMembers leaves out those whose membership only a provider has asserted, as Keystone does.
func listMembers(c *pipeline.Call) (*pipeline.Reply, error) {
	groupID := c.Params["group_id"]
	links := identity.MembershipsByGroup.After(c.View, groupID, state.Join(groupID, c.Query.Get("marker")))
	member := func(m *identity.Membership) string {
		if m.ExpiresAt != 0 {
			return ""
		}
		return m.UserID
	}
	return Users.ListOf(c, crud.Via(c, Users, links, member), crud.InOwnDomain(c, UserDomain, nil)...)
}

func listUserGroups(c *pipeline.Call) (*pipeline.Reply, error) {
	links := identity.InForce(c.View, identity.MembershipsByUser, c.Params["user_id"])
	joined := *groups
	joined.Show = func(c *pipeline.Call, g *identity.Group) jsonbody.With {
		m := identity.Memberships.Find(c.View, state.Join(g.ID, c.Params["user_id"]))
		return jsonbody.With{Fields: pipeline.WithMore{Record: groups.Show(c, g), More: pipeline.Object{membershipExpiry: jsonbody.ZonelessTime(m.ExpiresAt)}}}
	}
	return joined.ListOf(c, crud.Via(c, groups, links, func(m *identity.Membership) string { return m.GroupID }), crud.InOwnDomain(c, groupDomain, nil)...)
}
