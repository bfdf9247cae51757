package token

import (
	"errors"
	"fmt"
	"slices"
	"unsafe"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/assignment"
	"github.com/quoin-identity/quoin/internal/model/catalog"
	"github.com/quoin-identity/quoin/internal/model/delegation"
	"github.com/quoin-identity/quoin/internal/model/federation"
	"github.com/quoin-identity/quoin/internal/model/identity"
	"github.com/quoin-identity/quoin/internal/model/resource"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/revindex"
)

// Authorization is what today's state makes of one subject, shared by all its tokens. It
// never changes; when its sources do, it is derived anew.
type Authorization struct {
	// What every validation reads comes first, to share cache lines.
	key      string
	keyRoom  [40]byte // holds a usual key, which saves a wait for memory in a large cloud
	refusal  error
	rendered rendered
	catalog  *catalog.Template
	sources  state.Sources
	// A delegation or a provider covers the tokens issued after one time, until another if that is
	// not zero.
	issuedAfter, endsAt int64
	// HasAccessRules says that only a service which enforces them may accept a token.
	HasAccessRules bool
	revocations    revindex.Subject

	format.Subject
	// GroupIDs is the groups that a federated login was mapped to.
	GroupIDs         []string
	federatedContext *federation.Context
	// Delegation is nil for a user's own login.
	Delegation *delegation.Resolved
	// User is whom the token shows, which under impersonation is not the subject's.
	User       *identity.User
	UserDomain *resource.Project
	// Project is nil unless the scope is a project.
	Project *resource.Project
	// Domain is the scope, or the project's domain, or nil.
	Domain *resource.Project
	Roles  []*assignment.Role
	// IsAdminProject is nil unless an admin project is configured and the scope
	// is a project.
	IsAdminProject *bool
}

// derive works out and caches a subject's authorization, which may be a refusal. The groups are
// those that a token of Keystone's lists.
func (a *Authority) derive(subject format.Subject, groupIDs []string) *Authorization {
	g := &Authorization{Subject: subject, GroupIDs: groupIDs}
	key := subject.AppendKey(g.keyRoom[:0])
	g.key = unsafe.String(&key[0], len(key))
	v := a.db.Track()
	if why := a.resolve(v, g); why != nil {
		g.refusal = refusal(why)
	} else {
		g.refusal = a.complete(v, g)
	}
	v.Finish(&g.sources)
	a.authorizations.put(g)
	return g
}

// refusal does not call a token dead whose directory can't be asked.
func refusal(why error) error {
	if errors.Is(why, fault.Unavailable) {
		return why
	}
	return dead(why)
}

// resolve finds the authorization's records, or says why its tokens are dead.
func (a *Authority) resolve(v state.View, g *Authorization) (err error) {
	shown := g.UserID
	switch g.Origin.Kind {
	case format.Direct:
	case format.Federated, format.Admitted:
		err = g.resolveProvider(v)
	default:
		g.Delegation, err = delegation.Resolve(v, a.master, g.Subject)
	}
	if err != nil {
		return err
	} else if d := g.Delegation; d != nil {
		shown, g.Roles, g.issuedAfter = d.ActingAs, d.Roles, d.Since
	} else if g.Scope.Kind != format.Unscoped {
		g.Roles = assignment.Global(assignment.Effective(v, g.UserID, g.Scope, g.GroupIDs...))
	}
	if g.User, g.UserDomain, err = identity.Active(v, shown); err != nil || g.Scope.Kind == format.Unscoped {
		return err
	}
	if err := a.resolveScope(v, g); err != nil {
		return err
	}
	if len(g.Roles) == 0 {
		return fmt.Errorf("user %s has no role on the scope", g.UserID)
	}
	return nil
}

func (a *Authority) resolveScope(v state.View, g *Authorization) error {
	domainID := g.Scope.ID
	if g.Scope.Kind == format.System {
		return nil
	}
	if g.Scope.Kind == format.Project {
		if g.Project = resource.Projects.Find(v, g.Scope.ID); g.Project == nil || !g.Project.Enabled {
			return fmt.Errorf("project %s is disabled or deleted", g.Scope.ID)
		}
		domainID = g.Project.DomainID
	}
	if g.Domain, _ = resource.Domain(v, domainID); g.Domain == nil || !g.Domain.Enabled {
		return fmt.Errorf("domain %q is disabled or deleted", domainID)
	}
	if g.Project != nil && a.AdminProject != "" {
		g.IsAdminProject = new(state.Fold(g.Project.Name) == state.Fold(a.AdminProject) && state.Fold(g.Domain.Name) == state.Fold(a.AdminDomain))
	}
	return nil
}

// complete adds what validation needs to an authorization that is not refused.
func (a *Authority) complete(v *state.Tracker, g *Authorization) (err error) {
	if d := g.Delegation; d != nil {
		g.HasAccessRules, g.endsAt = len(d.Rules) > 0, d.ExpiresAt
	}
	if g.Scope.Kind != format.Unscoped {
		if g.catalog, err = a.templates.For(a.db, v, g.ProjectID()); err != nil {
			return err
		}
	}
	g.shareIDs()
	g.revocations.Init(a.revoked, a.factsWithPast(v, g))
	return g.render(v)
}

// shareIDs lets go of the token's own copies of the ids that the authorization's records have.
func (g *Authorization) shareIDs() {
	if g.UserID == g.User.ID {
		g.UserID = g.User.ID
	}
	if g.Project != nil {
		g.Scope.ID = g.Project.ID
	}
}

// facts returns what events can name about the authorization's tokens.
func (g *Authorization) facts(v state.View) revindex.Facts {
	facts := revindex.Facts{UserIDs: []string{g.UserID}, DomainIDs: []string{g.UserDomain.ID}}
	if g.Project != nil {
		facts.ProjectIDs = []string{g.Project.ID}
	}
	if g.Domain != nil && g.Domain != g.UserDomain {
		facts.DomainIDs = append(facts.DomainIDs, g.Domain.ID)
	}
	for _, role := range g.Roles {
		facts.RoleIDs = append(facts.RoleIDs, role.ID)
	}
	if d := g.Delegation; d != nil {
		facts.UserIDs, facts.TrustIDs = append(facts.UserIDs, d.Parties...), d.TrustIDs
		for _, id := range d.Parties {
			facts.DomainIDs = append(facts.DomainIDs, identity.Users.Find(v, id).DomainID)
		}
		if d.AccessToken != nil {
			facts.AccessTokenIDs, facts.ConsumerIDs = []string{d.AccessToken.ID}, []string{d.AccessToken.ConsumerID}
		}
		facts.UserIDs, facts.DomainIDs = distinct(facts.UserIDs), distinct(facts.DomainIDs)
	}
	if g.catalog != nil {
		facts.EndpointIDs = g.catalog.EndpointIDs
	}
	return facts
}

// factsWithPast adds what the authorization's tokens have had since each retained event.
func (a *Authority) factsWithPast(v state.View, g *Authorization) revindex.Facts {
	facts := g.facts(v)
	facts.RoleIDs = append(facts.RoleIDs, a.pastIDs(v, g, facts.UserIDs)...)
	return facts
}

func distinct(ids []string) []string {
	slices.Sort(ids)
	return slices.Compact(ids)
}

// ProjectID returns the id of the scope if it is a project.
func (g *Authorization) ProjectID() string { return g.scopeID(format.Project) }

// DomainID returns the id of the scope if it is a domain.
func (g *Authorization) DomainID() string { return g.scopeID(format.Domain) }

func (g *Authorization) scopeID(kind format.ScopeKind) string {
	if g.Scope.Kind != kind {
		return ""
	}
	return g.Scope.ID
}
