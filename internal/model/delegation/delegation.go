// Package delegation holds the ways in which a user lends roles: trusts, OAuth1
// access tokens and application credentials, and the EC2 keys that stand on them.
//
// All have the same [Delegation]. [Resolve] is the one place that decides what a
// delegated token may do today, and it never yields more than the lender has.
//
// The package keeps nothing outside the state, so its functions are as safe for concurrent use as
// the view that they are given.
package delegation

import (
	"errors"
	"fmt"
	"slices"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/model/assignment"
	"github.com/quoin-identity/quoin/internal/model/credential"
	"github.com/quoin-identity/quoin/internal/model/identity"
	"github.com/quoin-identity/quoin/internal/model/resource"
	"github.com/quoin-identity/quoin/internal/storage/seal"
	"github.com/quoin-identity/quoin/internal/storage/state"
)

// Delegation is what every delegation says: who lends which roles, where, until when.
type Delegation struct {
	ID        string   `msgpack:"id"`
	UserID    string   `msgpack:"user"`
	ProjectID string   `msgpack:"project"`
	RoleIDs   []string `msgpack:"roles"`
	// ExpiresAt is in Unix microseconds, and zero is never.
	ExpiresAt int64 `msgpack:"expires_at"`
}

// Expired reports whether the delegation has run out at a time.
func (t *Delegation) Expired(now int64) bool { return t.ExpiresAt != 0 && t.ExpiresAt <= now }

// Scope returns the scope of the tokens that are issued through the delegation.
func (t *Delegation) Scope() format.Scope {
	if t.ProjectID == "" {
		return format.Scope{}
	}
	return format.Scope{Kind: format.Project, ID: t.ProjectID}
}

func (t *Delegation) delegation() *Delegation { return t }

// lent is a record that embeds [Delegation].
type lent[T any] interface {
	*T
	delegation() *Delegation
}

// declare makes a table whose records go when their project or one of their roles does.
func declare[T any, P lent[T]](name, noun string) *state.Table[T] {
	table := state.NewTable(name, noun, func(record *T) string { return P(record).delegation().ID })
	state.OwnedBy(table, resource.Projects, func(record *T) string { return P(record).delegation().ProjectID })
	state.Owning(table.MultiIndex(func(record *T) []string { return P(record).delegation().RoleIDs }), assignment.Roles)
	return table
}

// ownedByUser makes a table's records go when their user does.
func ownedByUser[T any, P lent[T]](table *state.Table[T]) *state.Index[T] {
	return state.OwnedBy(table, identity.Users, func(record *T) string { return P(record).delegation().UserID })
}

// Resolved is what a delegated token stands on. The record of its kind is set,
// and for an EC2 key the one that the key was made under, if any.
type Resolved struct {
	Delegation
	Trust                 *Trust
	AccessToken           *AccessToken
	ApplicationCredential *ApplicationCredential
	Rules                 []*AccessRule

	// Since is a time that every token of the delegation was issued after.
	Since int64
	// ActingAs is the user whom the token shows.
	ActingAs string
	// Parties is every user on whom the token depends.
	Parties []string
	// TrustIDs is the trust and those that it was redelegated from.
	TrustIDs []string
	Roles    []*assignment.Role
}

// Resolve returns the delegation behind a subject, or why its tokens are dead. The
// error is for the log, not for a client.
func Resolve(v state.View, master *seal.MasterKey, s format.Subject) (*Resolved, error) {
	d := &Resolved{ActingAs: s.UserID}
	holder, err := d.resolve(v, master, s.Origin)
	switch {
	case err != nil:
		return nil, err
	case holder != s.UserID || d.Scope() != s.Scope:
		return nil, errors.New("the delegation is for another user or project")
	}
	d.Roles = assignment.Global(d.Roles)
	return d, nil
}

// resolve fills d, and returns the user who may use it.
func (d *Resolved) resolve(v state.View, master *seal.MasterKey, origin format.Origin) (holder string, err error) {
	switch origin.Kind {
	case format.Trust:
		d.Trust, err = Trusts.Get(v, origin.ID)
		if err != nil {
			return "", err
		}
		return d.Trust.TrusteeID, d.resolveTrust(v)
	case format.OAuth1:
		d.AccessToken, err = AccessTokens.Get(v, origin.ID)
		if err != nil {
			return "", err
		}
		d.Delegation = d.AccessToken.Delegation
		d.Roles = d.held(v, assignment.WithImplied(v, d.RoleIDs))
	case format.ApplicationCredential:
		d.ApplicationCredential, err = ApplicationCredentials.Get(v, origin.ID)
		if err != nil {
			return "", err
		}
		d.Delegation, d.Rules = d.ApplicationCredential.Delegation, d.ApplicationCredential.Rules(v)
		lent := slices.Sorted(slices.Values(d.RoleIDs))
		d.Roles = slices.DeleteFunc(assignment.Effective(v, d.UserID, d.Scope()), func(r *assignment.Role) bool {
			_, found := slices.BinarySearch(lent, r.ID)
			return !found
		})
	case format.EC2:
		return d.resolveEC2(v, master, origin.ID)
	default:
		return "", errors.New("the token's origin is not known")
	}
	return d.UserID, nil
}

// held keeps those of some roles that the lender has today.
func (t *Delegation) held(v state.View, roles []*assignment.Role) []*assignment.Role {
	has := assignment.Effective(v, t.UserID, t.Scope())
	return slices.DeleteFunc(roles, func(r *assignment.Role) bool { return r == nil || !assignment.Includes(has, r.ID) })
}

// resolveEC2 gives a key its owner's roles, or those of the delegation that its
// blob names, which must be the owner's to use and for the key's project.
func (d *Resolved) resolveEC2(v state.View, master *seal.MasterKey, id string) (holder string, err error) {
	c := credential.Credentials.Find(v, id)
	if c == nil || !c.IsEC2() {
		return "", errors.New("the EC2 key has been deleted")
	}
	key, err := c.EC2Key(master)
	if err != nil {
		return "", err
	}
	d.Since = c.Since
	under := key.Origin()
	if under.Kind == format.Direct {
		d.Delegation = Delegation{ID: c.ID, UserID: c.UserID, ProjectID: c.ProjectID}
		d.Roles = assignment.Effective(v, c.UserID, d.Scope())
		return c.UserID, nil
	}
	holder, err = d.resolve(v, master, under)
	if err != nil {
		return "", err
	}
	if d.Trust != nil && d.Trust.Impersonation {
		holder = d.Trust.UserID
	}
	if holder != c.UserID || d.ProjectID != c.ProjectID || (d.Trust != nil && d.Trust.RemainingUses != nil) {
		return "", fmt.Errorf("the EC2 key %s names a delegation that it may not use", c.ID)
	}
	return holder, nil
}
