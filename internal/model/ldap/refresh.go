package ldap

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/quoin-identity/quoin/internal/model/identity"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/text/caseless"
)

// change is one step of bringing the copies up to date.
type change = func(*state.Tx) error

// readAll brings all of a domain's copies up to date. What the whole reading adds is believed.
// What it would take away is first asked about by itself, as that reading may be cut short, or
// be older than a login's.
func (d *domain) readAll(ctx context.Context) error {
	began, v := d.db.Now(), d.db.Snapshot()
	found, err := d.client.all(ctx)
	if err != nil {
		return err
	}
	d.reportGaps(found.gaps)
	users, groups := found.users, found.groups
	var changes []change
	knownUsers, knownGroups := d.present(v)
	doubtful := missingFrom(users, knownUsers)
	for _, g := range groups {
		if !d.hasGroup(v, g) {
			changes = append(changes, func(tx *state.Tx) error { return d.putGroup(tx, g) })
		}
	}
	for _, u := range users {
		if differs, loses := d.difference(v, u); loses {
			doubtful = append(doubtful, u.id)
		} else if differs {
			changes = append(changes, d.putIfUnchanged(v, u))
		}
	}
	if err := d.apply(ctx, changes...); err != nil {
		return err
	}
	for _, id := range doubtful {
		if _, err := d.readUser(ctx, byID(id)); err != nil {
			return err
		}
	}
	for _, id := range missingFrom(groups, knownGroups) {
		if err := d.readGroup(ctx, byID(id)); err != nil {
			return err
		}
	}
	return d.apply(ctx, func(tx *state.Tx) error {
		old := identity.Directories.Find(tx, string(d.mirror))
		return identity.Directories.Put(tx, &identity.Directory{
			DomainID: string(d.mirror), ReadAt: began.UnixMicro(), GoodUntil: began.Add(d.Staleness).UnixMicro(), PlainIDs: old != nil && old.PlainIDs,
		})
	})
}

// reportGaps logs what a reading lacks, unless the one before it lacked the same.
func (d *domain) reportGaps(now gaps) {
	before := cmp.Or(d.gaps.Swap(&now), &gaps{})
	if now.cutShort && !before.cutShort {
		d.log.Warn("a directory's size limit has cut a reading short, so lists are truncated", "domain_id", d.mirror)
	}
	if now.noUsers && !before.noUsers {
		d.log.Warn("a reading of a directory has found no users", "domain_id", d.mirror)
	}
	if now.leftOut > 0 && now.leftOut != before.leftOut {
		d.log.Warn("entries of a directory are left out, as they lack a usable id or name, or share an id", "domain_id", d.mirror, "entries", now.leftOut)
	}
}

// putIfUnchanged gives way to a login that has read the user since.
func (d *domain) putIfUnchanged(v state.View, u *record) change {
	seen := identity.UserOfEntry(v, string(d.mirror), u.id)
	groups := func(v state.View) []*identity.Membership {
		return slices.Collect(identity.MembershipsByUser.All(v, seen.ID))
	}
	return func(tx *state.Tx) error {
		if identity.UserOfEntry(tx, string(d.mirror), u.id) != seen || (seen != nil && !slices.Equal(groups(tx), groups(v))) {
			return nil
		}
		return d.putUser(tx, u)
	}
}

func missingFrom(found []*record, known []string) []string {
	ids := make(map[string]bool, len(found))
	for _, r := range found {
		ids[caseless.Fold(r.id)] = true
	}
	return slices.DeleteFunc(known, func(id string) bool { return ids[caseless.Fold(id)] })
}

// readUser brings the copy of the user who has an id or a name up to date, and returns the
// user's entry, or nil.
func (d *domain) readUser(ctx context.Context, s sought) (*record, error) {
	u, err := d.client.user(ctx, s)
	switch v := d.db.Snapshot(); {
	case err != nil:
		return nil, err
	case u != nil:
		if differs, _ := d.difference(v, u); differs {
			err = d.apply(ctx, func(tx *state.Tx) error { return d.putUser(tx, u) })
		}
	case !s.byName && identity.UserOfEntry(v, string(d.mirror), s.value) != nil:
		err = d.apply(ctx, func(tx *state.Tx) error { return d.dropUser(tx, s.value) })
	case s.byName:
		if old := identity.UserNamed(v, string(d.mirror), s.value); old != nil && old.LocalID != "" { // who has been renamed, or has gone
			_, err = d.readUser(ctx, byID(old.LocalID))
		}
	}
	return u, err
}

func (d *domain) readGroup(ctx context.Context, s sought) error {
	g, err := d.client.group(ctx, s)
	switch {
	case err != nil:
		return err
	case g != nil:
		return d.apply(ctx, func(tx *state.Tx) error { return d.putGroup(tx, g) })
	case !s.byName:
		return d.apply(ctx, func(tx *state.Tx) error { return d.dropGroup(tx, s.value) })
	}
	if old := identity.GroupNamed(d.db.Snapshot(), string(d.mirror), s.value); old != nil && old.LocalID != "" {
		return d.readGroup(ctx, byID(old.LocalID))
	}
	return nil
}

var errReconfigured = errors.New("the domain's configuration changed while it was read")

// apply writes in short transactions, each only if the domain still has this directory.
func (d *domain) apply(ctx context.Context, changes ...change) error {
	for some := range slices.Chunk(changes, 200) {
		err := d.db.Update(ctx, func(tx *state.Tx) error {
			if !d.isCurrent(tx) {
				return errReconfigured
			}
			for _, change := range some {
				if err := change(tx); errors.Is(err, errTaken) {
					d.log.Debug("an entry of a directory is left out", "domain_id", d.mirror, "error", err)
				} else if err != nil {
					return err
				}
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}
