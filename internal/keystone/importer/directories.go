package importer

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"maps"
	"slices"

	"github.com/quoin-identity/quoin/internal/keystone/keystonedb"
	"github.com/quoin-identity/quoin/internal/model/assignment"
	"github.com/quoin-identity/quoin/internal/model/domainconfig"
	"github.com/quoin-identity/quoin/internal/model/identity"
	"github.com/quoin-identity/quoin/internal/model/ldap"
	"github.com/quoin-identity/quoin/internal/model/resource"
)

// directories gives each domain the driver that Keystone's files give it. A domain's directory is
// read when Quoin starts, and its users' tokens wait for that.
func (b *builder) directories() {
	drivers, plain := b.source.Identity, false
	for _, name := range slices.Sorted(maps.Keys(drivers.Files)) {
		var err error = useless("there is no domain of that name")
		if domain := resource.Named(b.tx, "", name); domain != nil {
			_, err = domainconfig.Replace(b.tx, b.master, domain.ID, drivers.Files[name])
		}
		b.note("domain files", err, func() string { return name })
	}
	if drivers.Usual != nil && domainconfig.Driver(b.tx, resource.DefaultDomainID) == "" {
		_, err := domainconfig.Replace(b.tx, b.master, resource.DefaultDomainID, drivers.Usual)
		b.note("[ldap]", err, func() string { return resource.DefaultDomainID })
		plain = drivers.PlainIDs
	}
	for _, p := range b.Projects {
		if !p.IsDomain || !domainconfig.UsesLDAP(b.tx, p.ID) {
			continue
		}
		record := &identity.Directory{DomainID: p.ID, PlainIDs: plain && p.ID == resource.DefaultDomainID}
		idle, err := ldap.Check(b.tx, b.master, p.ID)
		for _, option := range idle {
			b.notice("In the domain %q, the LDAP option %s has no effect.", p.Name, option)
		}
		b.note("LDAP options", cmp.Or(err, identity.Directories.Put(b.tx, record)), func() string { return p.Name })
	}
}

// inSQL refuses a row of a user or a group that Keystone does not look for in its database.
func (b *builder) inSQL(domainID string) error {
	if b.source.Identity.Usual != nil && domainconfig.Driver(b.tx, domainID) != "sql" {
		return useless("their domain's users and groups are in LDAP")
	}
	return nil
}

// entries makes a copy of each directory entry that Keystone has given an id, so that its grants
// have someone to belong to. The first reading fills them in.
func (b *builder) entries() {
	known := groupBy(b.NonlocalUsers, func(r *keystonedb.NonlocalUser) string { return r.UserID })
	id := func(r *keystonedb.IDMapping) string { return r.PublicID }
	each(b, "id_mapping", sortedBy(append(b.plainIDs(), b.IDMappings...), id), id, func(r *keystonedb.IDMapping) error {
		domainID, entry, name := b.domainID(r.DomainID), identity.Entry{LocalID: r.LocalID}, r.LocalID
		switch {
		case !domainconfig.UsesLDAP(b.tx, domainID):
			return useless("their domain has no directory")
		case (r.Kind == "user" && identity.Users.Find(b.tx, r.PublicID) != nil) || (r.Kind == "group" && identity.Groups.Find(b.tx, r.PublicID) != nil):
			return nil
		case (r.Kind == "user" && identity.UserOfEntry(b.tx, domainID, name) != nil) || (r.Kind == "group" && identity.GroupOfEntry(b.tx, domainID, name) != nil):
			return errors.New("two ids in a directory differ only in case; remove the old one's grants, and purge it with keystone-manage mapping_purge")
		case r.Kind == "group":
			return identity.Groups.Put(b.tx, &identity.Group{ID: r.PublicID, Name: name, DomainID: domainID, Entry: entry})
		case known[r.PublicID] != nil:
			name = known[r.PublicID][0].Name
		}
		return identity.Users.Put(b.tx, &identity.User{ID: r.PublicID, Name: name, DomainID: domainID, Enabled: true, Entry: entry})
	})
	each(b, "nonlocal_user", b.NonlocalUsers, func(r *keystonedb.NonlocalUser) string { return r.UserID }, func(r *keystonedb.NonlocalUser) error {
		if identity.Users.Find(b.tx, r.UserID) == nil {
			return useless("their domain has no directory, or their ids have been purged")
		}
		return nil
	})
}

// checkTraced refuses a grant to what may be an entry whose id has been purged. Keystone would give
// it the same id again, and the grant with it.
func (b *builder) checkTraced(a assignment.Actor) error {
	if len(a.UserID+a.GroupID) != 2*sha256.Size || identity.Users.Find(b.tx, a.UserID) != nil || identity.Groups.Find(b.tx, a.GroupID) != nil {
		return nil
	}
	for range identity.Directories.All(b.tx) {
		return errors.New("the user or group may be in a directory; run keystone-manage mapping_populate, and remove the grants that are still named here")
	}
	return nil
}

// plainIDs returns the entries that Keystone knows by their own ids, which it lists nowhere: they
// are whoever else is named in its tables.
func (b *builder) plainIDs() (entries []keystonedb.IDMapping) {
	if d := identity.Directories.Find(b.tx, resource.DefaultDomainID); d == nil || !d.PlainIDs {
		return nil
	}
	mapped := groupBy(b.IDMappings, func(r *keystonedb.IDMapping) string { return r.PublicID })
	add := func(kind, id string) {
		if mapped[id] == nil {
			entries = append(entries, keystonedb.IDMapping{PublicID: id, DomainID: resource.DefaultDomainID, LocalID: id, Kind: kind})
		}
	}
	for _, r := range slices.Concat(b.Assignments, b.SystemAssignments) {
		add(map[bool]string{false: "user", true: "group"}[assignmentTypes[r.Type].group], r.ActorID)
	}
	for _, r := range b.NonlocalUsers {
		add("user", r.UserID)
	}
	for _, r := range b.Credentials {
		add("user", r.UserID)
	}
	for _, r := range b.Trusts {
		add("user", r.TrusteeID)
	}
	return entries
}
