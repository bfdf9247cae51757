package delegation

import (
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/assignment"
	"github.com/quoin-identity/quoin/internal/model/identity"
	"github.com/quoin-identity/quoin/internal/model/orderedid"
	"github.com/quoin-identity/quoin/internal/model/password"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/text/caseless"
)

// ApplicationCredential is a secret that logs in as its user, with
// some of the user's roles on one project. Its roles include those that they
// implied when it was made.
type ApplicationCredential struct {
	Delegation  `msgpack:",inline"`
	Name        string        `msgpack:"name"`
	Description *string       `msgpack:"description"`
	Hash        password.Hash `msgpack:"hash"`
	// Unrestricted lets its tokens make and delete application credentials.
	Unrestricted bool `msgpack:"unrestricted"`
	// RuleIDs, if there are any, is the only requests that its tokens may make.
	RuleIDs []string `msgpack:"rules"`
}

// The table of application credentials, and its indexes.
var (
	ApplicationCredentials       = declare[ApplicationCredential]("application_credential", "Application Credential")
	ApplicationCredentialsByUser = ownedByUser(ApplicationCredentials)

	// This stands after the line above so that deleting a user deletes the credentials first. A
	// rule can't be deleted while a credential uses it.
	_ = state.Owning(RulesByUser, identity.Users)

	applicationsByRule = ApplicationCredentials.MultiIndex(func(a *ApplicationCredential) []string { return a.RuleIDs })
	applicationsByName = ApplicationCredentials.Index(func(a *ApplicationCredential) string { return state.Join(a.UserID, caseless.Fold(a.Name)) }).
				Unique(func(a *ApplicationCredential) error {
			return fault.Duplicate("application_credential", "Duplicate entry found with name %s", a.Name)
		})
)

// DeleteApplicationCredentials stages the removal of all a user's application credentials and
// access rules.
func DeleteApplicationCredentials(tx *state.Tx, u *identity.User) error {
	return identity.Users.DeleteOwned(tx, u, ApplicationCredentials, Rules)
}

// ApplicationCredentialNamed returns a user's application credential with a name, or nil.
func ApplicationCredentialNamed(v state.View, userID, name string) *ApplicationCredential {
	return applicationsByName.Find(v, state.Join(userID, caseless.Fold(name)))
}

// Rules returns the credential's access rules.
func (a *ApplicationCredential) Rules(v state.View) (rules []*AccessRule) {
	for _, id := range a.RuleIDs {
		rules = append(rules, Rules.Find(v, id))
	}
	return rules
}

// CreateApplicationCredential stages a credential with some rules, each new or one of the
// user's. It lends only roles that are among those allowed.
func CreateApplicationCredential(tx *state.Tx, a *ApplicationCredential, rules []AccessRule, allowed []*assignment.Role) error {
	for _, id := range a.RoleIDs {
		if _, err := assignment.Roles.Get(tx, id); err != nil {
			return err
		}
		if !assignment.Includes(allowed, id) {
			return fault.Invalid.Errorf("Invalid application credential: the token does not have the role %s.", id)
		}
	}
	implied := assignment.WithImplied(tx, a.RoleIDs)
	asked := len(a.RoleIDs) > 0
	a.RoleIDs, a.RuleIDs = nil, nil
	for _, role := range allowed {
		if !asked || assignment.Includes(implied, role.ID) {
			a.RoleIDs = append(a.RoleIDs, role.ID)
		}
	}
	held := assignment.Effective(tx, a.UserID, a.Scope())
	for _, id := range a.RoleIDs {
		if !assignment.Includes(held, id) {
			return fault.Invalid.Errorf("Invalid application credential: the role %s is only this login's. The identity provider needs an authorization_ttl for it to last.", id)
		}
	}
	ids, named := orderedid.For(tx, Rules), map[string]bool{}
	for _, rule := range rules {
		rule.UserID = a.UserID
		id, err := ruleID(tx, rule, ids)
		if err != nil {
			return err
		}
		if !named[id] {
			named[id] = true
			a.RuleIDs = append(a.RuleIDs, id)
		}
	}
	return ApplicationCredentials.Put(tx, a)
}
