package quota

import (
	"github.com/quoin-identity/quoin/internal/model/assignment"
	"github.com/quoin-identity/quoin/internal/model/catalog"
	"github.com/quoin-identity/quoin/internal/model/credential"
	"github.com/quoin-identity/quoin/internal/model/delegation"
	"github.com/quoin-identity/quoin/internal/model/domainconfig"
	"github.com/quoin-identity/quoin/internal/model/federation"
	"github.com/quoin-identity/quoin/internal/model/identity"
	"github.com/quoin-identity/quoin/internal/model/limit"
	"github.com/quoin-identity/quoin/internal/model/resource"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/storage/usage"
)

// The sorts of account.
const (
	ofUser uint8 = iota
	ofDomain
	// ofDomainsUsers is the sum of the accounts of a domain's users.
	ofDomainsUsers
)

// leastHolding is what a user's record counts as if it is smaller. It stands for the authorization
// that a login through the record will leave in the cache.
const leastHolding = 1 << 10

// Nobody pays for the records of other tables, which belong to the whole cloud.
func init() {
	toUser(credential.Credentials, func(c *credential.Credential) string { return c.UserID })
	toUser(delegation.Trusts, func(t *delegation.Trust) string { return t.UserID })
	toUser(delegation.ApplicationCredentials, func(a *delegation.ApplicationCredential) string { return a.UserID })
	toUser(delegation.Rules, func(r *delegation.AccessRule) string { return r.UserID })
	toUser(delegation.AccessTokens, func(t *delegation.AccessToken) string { return t.UserID })
	toUser(delegation.RequestTokens, func(t *delegation.RequestToken) string { return t.UserID })

	toDomain(resource.Projects, func(_ state.View, p *resource.Project) string { return p.DomainOfChildren() })
	toDomain(identity.Users, func(_ state.View, u *identity.User) string { return u.DomainID })
	toDomain(identity.Groups, func(_ state.View, g *identity.Group) string { return g.DomainID })
	toDomain(identity.Memberships, func(v state.View, m *identity.Membership) string { return domainOfGroup(v, m.GroupID) })
	toDomain(assignment.Roles, func(_ state.View, r *assignment.Role) string { return r.DomainID })
	toDomain(assignment.Implications, func(v state.View, i *assignment.Implication) string { return domainOfRole(v, i.PriorID) })
	toDomain(assignment.Assignments, func(v state.View, a *assignment.Assignment) string { return domainOfProject(v, a.TargetID) })
	toDomain(limit.Limits, func(v state.View, l *limit.Limit) string { return domainOfProject(v, l.OwnerID()) })
	toDomain(catalog.ProjectEndpoints, func(v state.View, l *catalog.ProjectEndpoint) string { return domainOfProject(v, l.ProjectID) })
	toDomain(catalog.ProjectGroups, func(v state.View, l *catalog.ProjectGroup) string { return domainOfProject(v, l.ProjectID) })
	toDomain(domainconfig.Settings, func(_ state.View, s *domainconfig.Setting) string { return s.DomainID })
	toDomain(federation.FederatedUsers, func(v state.View, f *federation.FederatedUser) string { return domainOfUser(v, f.UserID) })
}

func toUser[T any](table *state.Table[T], userID func(*T) string) {
	table.ChargeTo(func(v state.View, record *T) usage.Charge {
		id := userID(record)
		return usage.Charge{Accounts: [2]usage.Account{{Book: ofUser, ID: id}, {Book: ofDomainsUsers, ID: domainOfUser(v, id)}}, Least: leastHolding}
	})
}

func toDomain[T any](table *state.Table[T], domainID func(state.View, *T) string) {
	table.ChargeTo(func(v state.View, record *T) usage.Charge {
		return usage.Charge{Accounts: [2]usage.Account{{Book: ofDomain, ID: domainID(v, record)}}}
	})
}

func domainOfUser(v state.View, id string) string {
	if u := identity.Users.Find(v, id); u != nil {
		return u.DomainID
	}
	return ""
}

func domainOfGroup(v state.View, id string) string {
	if g := identity.Groups.Find(v, id); g != nil {
		return g.DomainID
	}
	return ""
}

func domainOfRole(v state.View, id string) string {
	if r := assignment.Roles.Find(v, id); r != nil {
		return r.DomainID
	}
	return ""
}

func domainOfProject(v state.View, id string) string {
	if p := resource.Projects.Find(v, id); p != nil {
		return p.DomainOfChildren()
	}
	return ""
}
