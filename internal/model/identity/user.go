// Package identity holds users, groups and who is in which.
//
// A user or a group never changes its domain. Deleting or disabling a user, or changing the
// password, revokes the user's tokens in the same transaction. The package keeps nothing outside
// the state, so its functions are as safe for concurrent use as the view that they are given.
package identity

import (
	"fmt"

	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/password"
	"github.com/quoin-identity/quoin/internal/model/resource"
	"github.com/quoin-identity/quoin/internal/model/revocation"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/text/caseless"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

// User is a person or a service that can log in.
type User struct {
	ID       string `msgpack:"id"`
	Name     string `msgpack:"name"`
	DomainID string `msgpack:"domain"`
	Enabled  bool   `msgpack:"enabled"`
	// DefaultProjectID need not name a project that exists.
	DefaultProjectID string `msgpack:"default_project"`
	// Password always counts as the same size, so that no quota keeps anyone from changing it.
	Password Password       `msgpack:"password" footprint:"128"`
	Options  UserOptions    `msgpack:"options"`
	Extra    jsonbody.Extra `msgpack:"extra"`

	Entry `msgpack:",inline"`
	// ProviderID is the identity provider whose login has made the user, if any.
	ProviderID string `msgpack:"provider"`

	// Failures counts wrong passwords in a row, the last at FailedAt.
	Failures int   `msgpack:"failures"`
	FailedAt int64 `msgpack:"failed_at"`
	// ActiveAt is about when the user last logged in, if idle users are disabled.
	ActiveAt int64 `msgpack:"active_at"`
}

// Password is a user's password. Times are Unix microseconds.
type Password struct {
	Hash  password.Hash `msgpack:"hash"`
	SetAt int64         `msgpack:"set_at"`
	// ExpiresAt is zero for a password that does not expire.
	ExpiresAt int64 `msgpack:"expires_at"`
	// ByUser is false for a password that an administrator chose.
	ByUser bool `msgpack:"by_user"`
	// Earlier is the passwords before it that the history keeps, newest first.
	Earlier []password.Hash `msgpack:"earlier"`
}

// Is reports whether p is still an earlier record's password, whose hash may have been
// upgraded since.
func (p *Password) Is(earlier *Password) bool {
	return p.Hash == earlier.Hash || (earlier.Hash.Outdated() && p.SetAt == earlier.SetAt)
}

// UserOptions is a user's resource options. An option that was never set is nil.
type UserOptions struct {
	IgnoreFirstUse   *bool      `msgpack:"ignore_first_use" json:"ignore_change_password_upon_first_use,omitempty"`
	IgnoreExpiry     *bool      `msgpack:"ignore_expiry" json:"ignore_password_expiry,omitempty"`
	IgnoreLockout    *bool      `msgpack:"ignore_lockout" json:"ignore_lockout_failure_attempts,omitempty"`
	IgnoreInactivity *bool      `msgpack:"ignore_inactivity" json:"ignore_user_inactivity,omitempty"`
	LockPassword     *bool      `msgpack:"lock_password" json:"lock_password,omitempty"`
	MFAEnabled       *bool      `msgpack:"mfa_enabled" json:"multi_factor_auth_enabled,omitempty"`
	MFARules         [][]string `msgpack:"mfa_rules" json:"multi_factor_auth_rules,omitempty"`
}

// The table of users, and its indexes.
var (
	Users = state.NewTable("user", "user", func(u *User) string { return u.ID }).OnDelete(revokeUser)

	UsersByDomain   = state.OwnedBy(Users, resource.Projects, func(u *User) string { return u.DomainID })
	UsersByName     = Users.Index(func(u *User) string { return caseless.Fold(u.Name) })
	usersByFullName = Users.Index((*User).uniqueName).
			Unique(func(u *User) error { return resource.NameTaken("user", u.Name, u.DomainID) })
	UsersByProvider       = Users.Index(func(u *User) string { return u.ProviderID })
	usersByDefaultProject = Users.Index(func(u *User) string { return u.DefaultProjectID })

	_ = state.Releasing(usersByDefaultProject, resource.Projects, unsetDefaultProject)
)

// uniqueName is empty for a user whose name is chosen elsewhere.
func (u *User) uniqueName() string {
	if u.LocalID != "" || u.ProviderID != "" {
		return ""
	}
	return resource.FullName(u.DomainID, u.Name)
}

// UserNamed returns a domain's own user with a name, or else its directory's, or nil. A
// provider's user is not found by name.
func UserNamed(v state.View, domainID, name string) *User {
	full := resource.FullName(domainID, name)
	if u := usersByFullName.Find(v, full); u != nil {
		return u
	}
	return sole(v, usersByEntry, full)
}

// Active returns a user and the user's domain if both are enabled. The error is
// for the log, not for a client, unless it is an unavailable fault.
func Active(v state.View, id string) (*User, *resource.Project, error) {
	u := Users.Find(v, id)
	if u == nil || !u.Enabled {
		return nil, nil, fmt.Errorf("user %s is disabled or deleted", id)
	}
	domain := resource.Projects.Find(v, u.DomainID)
	if !domain.Enabled {
		return nil, nil, fmt.Errorf("the domain of user %s is disabled", id)
	}
	if u.ProviderID != "" && !HasProvider.Of(v)(v, u) {
		return nil, nil, fmt.Errorf("the identity provider of user %s is disabled or deleted", id)
	}
	return u, domain, u.CheckFresh(v, u.DomainID)
}

var (
	// HasProvider reports whether a shadow user still has an identity provider that is enabled.
	HasProvider = state.NewHook[func(state.View, *User) bool]("identity.HasProvider")
	// OnDisable runs when an administrator disables a user.
	OnDisable = state.NewHook[func(*state.Tx, *User) error]("identity.OnDisable")
)

// SaveUser stages a new user if old is nil, and otherwise a change. Disabling the
// user or changing the password revokes the user's tokens.
func SaveUser(tx *state.Tx, old, u *User) error {
	if old != nil && u.DomainID != old.DomainID {
		return fault.Invalid.Errorf("Cannot change Domain ID")
	}
	if err := checkWritable(tx, old == nil, u.Entry, u.DomainID); err != nil {
		return err
	}
	if p := resource.Projects.Find(tx, u.DefaultProjectID); p != nil && p.IsDomain() {
		return fault.Invalid.Errorf("User's default project ID cannot be a domain ID: %s", p.ID)
	}
	disabling := old != nil && old.Enabled && !u.Enabled
	if disabling || (old != nil && u.Password.Hash != old.Password.Hash) {
		if err := revokeUser(tx, u); err != nil {
			return err
		}
	}
	if disabling {
		if err := OnDisable.Of(tx)(tx, u); err != nil {
			return err
		}
	}
	return Users.Put(tx, u)
}

func revokeUser(tx *state.Tx, u *User) error {
	return revocation.Revoke(tx, revocation.Criteria{UserID: u.ID})
}

func unsetDefaultProject(tx *state.Tx, old *User) error {
	u := *old
	u.DefaultProjectID = ""
	return Users.Put(tx, &u)
}
