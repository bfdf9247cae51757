package identity

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"

	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/domainconfig"
	"github.com/quoin-identity/quoin/internal/model/resource"
	"github.com/quoin-identity/quoin/internal/storage/state"
)

// Entry is what makes a user or a group the copy of one in its domain's LDAP directory.
type Entry struct {
	// LocalID is its id there, and is empty for any other user or group.
	LocalID string `msgpack:"local_id"`
	// Absent is an entry that the directory no longer has. Nothing shows it, but it keeps its
	// grants, as the cause may be a mistake in a filter.
	Absent bool `msgpack:"absent"`
}

// Directory says how fresh a domain's copies are. A domain has one from the first time that
// its directory is read.
type Directory struct {
	DomainID string `msgpack:"domain"`
	// ReadAt is when the last whole reading began, or zero if one is due.
	ReadAt int64 `msgpack:"read_at"`
	// GoodUntil is when the copies may no longer be trusted.
	GoodUntil int64 `msgpack:"good_until"`
	// PlainIDs gives new entries their own ids, as Keystone's default driver does.
	PlainIDs bool `msgpack:"plain_ids"`
}

// The table of directories, and the indexes of their entries.
var (
	Directories = state.NewTable("directory", "directory", func(d *Directory) string { return d.DomainID })
	_           = state.OwnedBy(Directories, resource.Projects, func(d *Directory) string { return d.DomainID })

	usersByEntry  = Users.MultiIndex(func(u *User) []string { return u.keys(u.DomainID, u.Name) })
	groupsByEntry = Groups.MultiIndex(func(g *Group) []string { return g.keys(g.DomainID, g.Name) })
)

func idKey(domainID, localID string) string {
	return state.Join("id", resource.FullName(domainID, localID))
}

func (e Entry) keys(domainID, name string) []string {
	switch {
	case e.LocalID == "":
		return nil
	case e.Absent:
		return []string{idKey(domainID, e.LocalID)}
	}
	return []string{idKey(domainID, e.LocalID), resource.FullName(domainID, name)}
}

// UserOfEntry returns the copy of a directory's user, or nil.
func UserOfEntry(v state.View, domainID, localID string) *User {
	return usersByEntry.Find(v, idKey(domainID, localID))
}

// GroupOfEntry returns the copy of a directory's group, or nil.
func GroupOfEntry(v state.View, domainID, localID string) *Group {
	return groupsByEntry.Find(v, idKey(domainID, localID))
}

// sole returns nil for a name that several entries have.
func sole[T any](v state.View, index *state.Index[T], fullName string) (found *T) {
	for record := range index.All(v, fullName) {
		if found != nil {
			return nil
		}
		found = record
	}
	return found
}

// PublicID returns the id that Keystone gives a "user" or a "group" from elsewhere.
func PublicID(domainID, kind, localID string) string {
	sum := sha256.Sum256([]byte(domainID + kind + localID))
	return hex.EncodeToString(sum[:])
}

// ErrReadOnly refuses a change that only the directory's own tools can make.
var ErrReadOnly = fault.Refused("LDAP does not support write operations")

// checkWritable refuses to save a user or a group whose domain does not exist, or that belongs in
// a directory.
func checkWritable(v state.View, isNew bool, e Entry, domainID string) error {
	if _, err := resource.Domain(v, domainID); err != nil {
		return err
	}
	if e.LocalID != "" || (isNew && domainconfig.UsesLDAP(v, domainID)) {
		return ErrReadOnly
	}
	return nil
}

// checkDeletable lets an entry go by itself only once the directory has dropped it.
func (e Entry) checkDeletable() error {
	if e.LocalID != "" && !e.Absent {
		return ErrReadOnly
	}
	return nil
}

// DirectoryDown is the fault of a domain whose directory can't be read.
func DirectoryDown(domainID string, cause error) error {
	return fault.Unavailable.Errorf("The directory of domain %s can't be read.", domainID).Because(cause)
}

// CheckFresh fails for an entry whose directory has not been read for too long.
func (e Entry) CheckFresh(v state.View, domainID string) error {
	if e.LocalID == "" || e.Absent {
		return nil
	}
	return CheckDirectory(v, domainID)
}

// CheckDirectory fails unless a domain's directory has been read lately.
func CheckDirectory(v state.View, domainID string) error {
	if d := Directories.Find(v, domainID); d == nil || d.GoodUntil == 0 || !state.Lasts(v, d.GoodUntil) {
		return DirectoryDown(domainID, errors.New("its last reading is too old"))
	}
	return nil
}

// Mirror stages a new copy if old is nil, and otherwise a change. A user who is disabled there
// loses its tokens, and nothing else.
func Mirror(tx *state.Tx, old, u *User) error {
	if old != nil && old.Enabled && !u.Enabled {
		if err := revokeUser(tx, u); err != nil {
			return err
		}
	}
	return Users.Put(tx, u)
}
