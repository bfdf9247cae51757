package identity

import (
	"time"

	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/text/caseless"
)

// The most characters in a name.
const (
	MaxUserNameLength  = 255
	MaxGroupNameLength = 64
)

// NewUser returns a user with a new id and Keystone's defaults, for [SaveUser].
func NewUser(name, domainID string) *User {
	return &User{ID: state.NewID(), Name: name, DomainID: domainID, Enabled: true}
}

// NewGroup returns a group with a new id and Keystone's defaults, for [SaveGroup].
func NewGroup(name, domainID string) *Group {
	return &Group{ID: state.NewID(), Name: name, DomainID: domainID, Description: new("")}
}

// Unlock makes a copy of a user forget its wrong passwords, which ends a lockout.
func (u *User) Unlock() {
	u.Failures = 0
	u.FailedAt = 0
}

// Enable is what an administrator's enabling does to a copy of a user. It also ends a lockout,
// and starts the count of idle time again.
func (c *Compliance) Enable(u *User, now time.Time) {
	u.Enabled = true
	u.Unlock()
	c.Refresh(u, now)
}

// ShowsEnabled reports whether a user is shown as enabled, which an idle user is not.
func (c *Compliance) ShowsEnabled(u *User, now time.Time) bool { return u.Enabled && !c.Idle(u, now) }

// OwnsName reports whether a user's name means that user alone in the user's domain.
func OwnsName(v state.View, u *User) bool {
	if named := UserNamed(v, u.DomainID, u.Name); named != nil {
		return named.ID == u.ID
	}
	for other := range UsersByName.All(v, caseless.Fold(u.Name)) {
		if other.DomainID == u.DomainID && other.ID != u.ID && !other.Absent {
			return false
		}
	}
	return true
}

// CheckMembersWritable refuses a change to the members of a directory's group.
func (g *Group) CheckMembersWritable() error {
	if g.LocalID != "" {
		return ErrReadOnly
	}
	return nil
}

// DeleteUser stages the removal of a user, unless a directory still has it.
func DeleteUser(tx *state.Tx, u *User) error {
	if err := u.checkDeletable(); err != nil {
		return err
	}
	return Users.Delete(tx, u)
}

// DeleteGroup stages the removal of a group, unless a directory still has it.
func DeleteGroup(tx *state.Tx, g *Group) error {
	if err := g.checkDeletable(); err != nil {
		return err
	}
	return Groups.Delete(tx, g)
}
