package token

import (
	"errors"
	"fmt"
	"slices"
	"unsafe"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/fair"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/assignment"
	"github.com/quoin-identity/quoin/internal/model/catalog"
	"github.com/quoin-identity/quoin/internal/model/delegation"
	"github.com/quoin-identity/quoin/internal/model/federation"
	"github.com/quoin-identity/quoin/internal/model/identity"
	"github.com/quoin-identity/quoin/internal/model/resource"
	"github.com/quoin-identity/quoin/internal/storage/freshness"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/text/caseless"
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
	sources  freshness.Sources
	// A token of a delegation or a provider must have been issued after issuedAfter. It is valid
	// until endsAt, where zero is no limit.
	issuedAfter, endsAt int64
	// HasAccessRules says that only a service which enforces them may accept a token.
	HasAccessRules bool
	// heavy says that deriving it was more than light work.
	heavy       bool
	size        int32
	revocations revindex.Subject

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
	return a.deriveUnlessHeavy(subject, groupIDs, false)
}

// deriveUnlessHeavy is derive, but if it must be quick it returns nil as soon as the work needs a turn.
func (a *Authority) deriveUnlessHeavy(subject format.Subject, groupIDs []string, quick bool) *Authorization {
	auth := &Authorization{Subject: subject, GroupIDs: groupIDs}
	key := subject.AppendKey(auth.keyRoom[:0])
	auth.key = unsafe.String(&key[0], len(key))
	work := a.beginDerivation(subject.UserID, quick)
	defer work.end()
	if stale := a.authorizations.get(key); stale != nil && stale.heavy {
		work.takePlace()
		if fresh := a.cached(key, a.db.Now().UnixMicro()); fresh != nil { // derived while this waited
			return fresh
		}
	}
	v := a.db.Track(work)
	if why := a.resolve(v, auth); why != nil {
		auth.refusal = refusal(why)
	} else {
		auth.refusal = a.complete(v, auth)
	}
	v.Finish(&auth.sources)
	auth.measure()
	auth.heavy = work.spent > fair.LightWork
	a.authorizations.put(auth, a.cacheRoom())
	return auth
}

// refusal says that a token is invalid, unless the only trouble is that its user's directory can't
// be asked.
func refusal(why error) error {
	if errors.Is(why, fault.Unavailable) {
		return why
	}
	return dead(why)
}

// resolve finds the authorization's records, or says why its tokens are dead.
func (a *Authority) resolve(v state.View, auth *Authorization) (err error) {
	shown := auth.UserID
	switch auth.Origin.Kind {
	case format.Direct:
	case format.Federated, format.Admitted:
		err = auth.resolveProvider(v)
	default:
		auth.Delegation, err = delegation.Resolve(v, a.master, auth.Subject)
	}
	if err != nil {
		return err
	} else if d := auth.Delegation; d != nil {
		shown, auth.Roles, auth.issuedAfter = d.ActingAs, d.Roles, d.Since
	} else if auth.Scope.Kind != format.Unscoped {
		auth.Roles = assignment.Global(assignment.Effective(v, auth.UserID, auth.Scope, auth.GroupIDs...))
	}
	auth.User, auth.UserDomain, err = identity.Active(v, shown)
	if err != nil || auth.Scope.Kind == format.Unscoped {
		return err
	}
	if err := a.resolveScope(v, auth); err != nil {
		return err
	}
	if len(auth.Roles) == 0 {
		return fmt.Errorf("user %s has no role on the scope", auth.UserID)
	}
	return nil
}

func (a *Authority) resolveScope(v state.View, auth *Authorization) error {
	domainID := auth.Scope.ID
	if auth.Scope.Kind == format.System {
		return nil
	}
	if auth.Scope.Kind == format.Project {
		auth.Project = resource.Projects.Find(v, auth.Scope.ID)
		if auth.Project == nil || !auth.Project.Enabled {
			return fmt.Errorf("project %s is disabled or deleted", auth.Scope.ID)
		}
		domainID = auth.Project.DomainID
	}
	auth.Domain, _ = resource.Domain(v, domainID)
	if auth.Domain == nil || !auth.Domain.Enabled {
		return fmt.Errorf("domain %q is disabled or deleted", domainID)
	}
	if auth.Project != nil && a.AdminProject != "" {
		auth.IsAdminProject = new(caseless.Fold(auth.Project.Name) == caseless.Fold(a.AdminProject) && caseless.Fold(auth.Domain.Name) == caseless.Fold(a.AdminDomain))
	}
	return nil
}

// complete adds what validation needs to an authorization that is not refused.
func (a *Authority) complete(v *state.Tracker, auth *Authorization) (err error) {
	if d := auth.Delegation; d != nil {
		auth.HasAccessRules, auth.endsAt = len(d.Rules) > 0, d.ExpiresAt
	}
	if auth.Scope.Kind != format.Unscoped {
		auth.catalog, err = a.templates.For(a.db, v, auth.ProjectID())
		if err != nil {
			return err
		}
	}
	auth.shareIDs()
	auth.revocations.Init(a.revoked, a.factsWithPast(v, auth))
	return auth.render(v)
}

// shareIDs lets go of the token's own copies of the ids that the authorization's records have.
func (auth *Authorization) shareIDs() {
	if auth.UserID == auth.User.ID {
		auth.UserID = auth.User.ID
	}
	if auth.Project != nil {
		auth.Scope.ID = auth.Project.ID
	}
}

// facts returns what events can name about the authorization's tokens.
func (auth *Authorization) facts(v state.View) revindex.Facts {
	facts := revindex.Facts{UserIDs: []string{auth.UserID}, DomainIDs: []string{auth.UserDomain.ID}}
	if auth.Project != nil {
		facts.ProjectIDs = []string{auth.Project.ID}
	}
	if auth.Domain != nil && auth.Domain != auth.UserDomain {
		facts.DomainIDs = append(facts.DomainIDs, auth.Domain.ID)
	}
	facts.RoleIDs = make([]string, 0, len(auth.Roles))
	for _, role := range auth.Roles {
		facts.RoleIDs = append(facts.RoleIDs, role.ID)
	}
	if d := auth.Delegation; d != nil {
		facts.UserIDs, facts.TrustIDs = append(facts.UserIDs, d.Parties...), d.TrustIDs
		for _, id := range d.Parties {
			facts.DomainIDs = append(facts.DomainIDs, identity.Users.Find(v, id).DomainID)
		}
		if d.AccessToken != nil {
			facts.AccessTokenIDs, facts.ConsumerIDs = []string{d.AccessToken.ID}, []string{d.AccessToken.ConsumerID}
		}
		facts.UserIDs, facts.DomainIDs = distinct(facts.UserIDs), distinct(facts.DomainIDs)
	}
	if auth.catalog != nil {
		facts.EndpointIDs = auth.catalog.EndpointIDs
	}
	return facts
}

// IDs returns the ids of the users, the scope, the domains and the delegations on which the
// authorization's tokens depend. It reports false if one of those users is gone from a view.
func (auth *Authorization) IDs(v state.View) (ids []string, ok bool) {
	if auth.Delegation != nil && slices.ContainsFunc(auth.Delegation.Parties, func(id string) bool { return identity.Users.Find(v, id) == nil }) {
		return nil, false
	}
	f := auth.facts(v)
	return slices.Concat(f.UserIDs, f.ProjectIDs, f.DomainIDs, f.TrustIDs, f.AccessTokenIDs, f.ConsumerIDs), true
}

// factsWithPast adds what the authorization's tokens have had since each retained event.
func (a *Authority) factsWithPast(v state.View, auth *Authorization) revindex.Facts {
	facts := auth.facts(v)
	facts.RoleIDs = append(facts.RoleIDs, a.pastIDs(v, auth, facts.UserIDs)...)
	return facts
}

func distinct(ids []string) []string {
	slices.Sort(ids)
	return slices.Compact(ids)
}

// ProjectID returns the id of the scope if it is a project.
func (auth *Authorization) ProjectID() string { return auth.scopeID(format.Project) }

// DomainID returns the id of the scope if it is a domain.
func (auth *Authorization) DomainID() string { return auth.scopeID(format.Domain) }

func (auth *Authorization) scopeID(kind format.ScopeKind) string {
	if auth.Scope.Kind != kind {
		return ""
	}
	return auth.Scope.ID
}
