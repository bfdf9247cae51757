package importer

import (
	"encoding/json"
	"fmt"

	"github.com/quoin-identity/quoin/internal/keystone/keystonedb"
	"github.com/quoin-identity/quoin/internal/model/federation"
	"github.com/quoin-identity/quoin/internal/model/identity"
	"github.com/quoin-identity/quoin/internal/storage/state"
)

func (b *builder) providers() {
	remote := groupBy(b.RemoteIDs, func(r *keystonedb.RemoteID) string { return r.ProviderID })
	each(b, "identity_provider", b.Providers, func(r *keystonedb.Provider) string { return r.ID }, func(r *keystonedb.Provider) error {
		p := &federation.Provider{ID: r.ID, DomainID: b.domainID(r.DomainID), Enabled: r.Enabled, Description: r.Description, TTL: r.TTL}
		for _, id := range remote[r.ID] {
			p.RemoteIDs = append(p.RemoteIDs, id.RemoteID)
		}
		if p.RemoteIDs == nil {
			b.notice("The identity provider %q has no remote_ids. Quoin logs nobody in through it until it has one.", p.ID)
		}
		return federation.Providers.Put(b.tx, p)
	})
	if len(b.Providers) > 0 {
		b.notice("The web server's OpenID Connect and SAML settings are not imported. Set oidc-file, or the proxy's secret and attributes.")
	}
	each(b, "mapping", b.Mappings, func(r *keystonedb.Mapping) string { return r.ID }, func(r *keystonedb.Mapping) error {
		m, rules := &federation.Mapping{ID: r.ID}, r.Rules
		_ = json.Unmarshal([]byte(r.Rules), &rules) // Keystone encodes them twice
		if err := m.SetRules(rules, r.Version); err != nil {
			return err
		}
		return federation.Mappings.Put(b.tx, m)
	})
	each(b, "federation_protocol", b.Protocols, func(r *keystonedb.Protocol) string { return r.ProviderID + " " + r.ID }, func(r *keystonedb.Protocol) error {
		return orphan(federation.Protocols.Put(b.tx, new(federation.Protocol(*r))))
	})
	each(b, "service_provider", b.ServiceProviders, func(r *keystonedb.ServiceProvider) string { return r.ID }, func(r *keystonedb.ServiceProvider) error {
		return federation.ServiceProviders.Put(b.tx, new(federation.ServiceProvider(*r)))
	})
}

func (b *builder) notice(format string, args ...any) {
	b.source.Settings.Notices = append(b.source.Settings.Notices, fmt.Sprintf(format, args...))
}

func (b *builder) federatedUsers() {
	each(b, "federated_user", b.FederatedUsers, func(r *keystonedb.FederatedUser) string { return r.UserID }, func(r *keystonedb.FederatedUser) error {
		return orphan(federation.FederatedUsers.Put(b.tx, &federation.FederatedUser{ProviderID: r.ProviderID, ProtocolID: r.ProtocolID, UniqueID: r.UniqueID, UserID: r.UserID}))
	})
	name := func(r *keystonedb.ExpiringMembership) string { return r.GroupID + " " + r.UserID }
	each(b, "expiring_user_group_membership", b.ExpiringMemberships, name, func(r *keystonedb.ExpiringMembership) error {
		provider, err := federation.Providers.Get(b.tx, r.ProviderID)
		if err != nil {
			return orphan(err)
		}
		m := &identity.Membership{GroupID: r.GroupID, UserID: r.UserID, ProviderID: r.ProviderID, VerifiedAt: int64(r.VerifiedAt)}
		m.ExpiresAt = m.VerifiedAt + provider.Remembers(b.source.AuthorizationTTL).Microseconds()
		if m.ExpiresAt <= b.tx.Now().UnixMicro() {
			return useless("they have lapsed")
		} else if old := identity.Memberships.Find(b.tx, state.Join(m.GroupID, m.UserID)); old != nil && (old.ExpiresAt == 0 || old.ExpiresAt > m.ExpiresAt) {
			return useless("the user is in the group for longer anyway")
		}
		return orphan(identity.Memberships.Put(b.tx, m))
	})
}
