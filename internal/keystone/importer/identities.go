package importer

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/quoin-identity/quoin/internal/keystone/keystonedb"
	"github.com/quoin-identity/quoin/internal/model/domainconfig"
	"github.com/quoin-identity/quoin/internal/model/identity"
	"github.com/quoin-identity/quoin/internal/model/password"
	"github.com/quoin-identity/quoin/internal/model/resource"
)

// maxEarlier is as many old passwords as any password-history needs.
const maxEarlier = 49

func (b *builder) users() {
	locals := groupBy(b.LocalUsers, func(r *keystonedb.LocalUser) string { return r.UserID })
	passwords := groupBy(b.Passwords, func(r *keystonedb.Password) int64 { return r.LocalUserID })
	options := groupBy(b.UserOptions, func(r *keystonedb.UserOption) string { return r.OwnerID })
	shadows := groupBy(b.FederatedUsers, func(r *keystonedb.FederatedUser) string { return r.UserID })
	entries := groupBy(b.NonlocalUsers, func(r *keystonedb.NonlocalUser) string { return r.UserID })
	id := func(r *keystonedb.User) string { return r.ID }
	each(b, "user", sortedBy(b.Users, id), id, func(r *keystonedb.User) (err error) {
		local, providerID := &keystonedb.LocalUser{ID: -1}, ""
		switch {
		case locals[r.ID] != nil:
			local, err = locals[r.ID][0], b.inSQL(b.domainID(r.DomainID))
			if err == nil && domainconfig.UsesLDAP(b.tx, b.domainID(r.DomainID)) {
				err = errors.New("their domain is in LDAP, and they would hide its users of the same names; delete them in Keystone by id")
			}
		case shadows[r.ID] != nil:
			local.Name, providerID = cmp.Or(shadows[r.ID][0].Name, shadows[r.ID][0].UniqueID), shadows[r.ID][0].ProviderID
		case entries[r.ID] != nil: // of whom the directory says all
			return nil
		default:
			err = useless("they have no name, and no way to log in")
		}
		if err != nil {
			return err
		}
		u := &identity.User{
			ID: r.ID, Name: local.Name, DomainID: b.domainID(r.DomainID), Enabled: r.Enabled, DefaultProjectID: r.DefaultProjectID,
			Failures: int(local.Failures), FailedAt: int64(local.FailedAt), ProviderID: providerID,
		}
		if b.source.TracksActivity {
			u.ActiveAt = int64(cmp.Or(r.LastActiveAt, r.CreatedAt))
		}
		extra, err := extraOf(r.Extra)
		u.SetExtra(extra)
		_, noDomain := resource.Domain(b.tx, u.DomainID)
		err = cmp.Or(err, noDomain, readUserOptions(options[r.ID], &u.Options), b.readPasswords(passwords[local.ID], &u.Password))
		if err != nil {
			return err
		}
		return putNamed(b, identity.Users, u, func(u *identity.User) string { return u.Name },
			func() *identity.User { return identity.UserNamed(b.tx, u.DomainID, u.Name) })
	})
}

func readUserOptions(rows []*keystonedb.UserOption, o *identity.UserOptions) error {
	if len(rows) == 0 {
		return nil
	}
	return readOptions(rows, map[string]any{
		"1000": &o.IgnoreFirstUse, "1001": &o.IgnoreExpiry, "1002": &o.IgnoreLockout, "1003": &o.LockPassword, "1004": &o.IgnoreInactivity,
		"MFAE": &o.MFAEnabled, "MFAR": &o.MFARules,
	})
}

func (b *builder) readPasswords(rows []*keystonedb.Password, p *identity.Password) error {
	setAt := func(r *keystonedb.Password) int64 { return cmp.Or(r.CreatedMicros, int64(r.CreatedAt)) }
	slices.SortFunc(rows, func(x, y *keystonedb.Password) int {
		return cmp.Or(cmp.Compare(setAt(y), setAt(x)), cmp.Compare(y.ID, x.ID))
	})
	for i, r := range rows[:min(len(rows), 1+maxEarlier)] {
		if i == 0 {
			p.SetAt, p.ExpiresAt, p.ByUser = setAt(r), cmp.Or(r.ExpiresMicros, int64(r.ExpiresAt)), r.SelfService
		}
		if r.Hash == "" {
			continue
		}
		hash, err := password.FromKeystone(r.Hash, b.source.MaxPasswordLength)
		switch {
		case err != nil:
			return fmt.Errorf("a password: %w", err)
		case i == 0:
			p.Hash = hash
		default:
			p.Earlier = append(p.Earlier, hash)
		}
	}
	return nil
}

func (b *builder) groups() {
	each(b, "group", b.Groups, func(r *keystonedb.Group) string { return r.ID }, func(r *keystonedb.Group) (err error) {
		g := &identity.Group{ID: r.ID, Name: r.Name, DomainID: b.domainID(r.DomainID), Description: r.Description}
		g.Extra, err = extraOf(r.Extra, "name", "domain_id", "description", "membership_expires_at")
		_, noDomain := resource.Domain(b.tx, g.DomainID)
		err = cmp.Or(err, noDomain, b.inSQL(g.DomainID))
		if err != nil {
			return err
		}
		return putNamed(b, identity.Groups, g, func(g *identity.Group) string { return g.Name },
			func() *identity.Group { return identity.GroupNamed(b.tx, g.DomainID, g.Name) })
	})
	name := func(r *keystonedb.Membership) string { return r.GroupID + " " + r.UserID }
	each(b, "user_group_membership", sortedBy(b.Memberships, name), name, func(r *keystonedb.Membership) error {
		return orphan(identity.Memberships.Put(b.tx, &identity.Membership{GroupID: r.GroupID, UserID: r.UserID}))
	})
}
