// Package federation holds the identity providers whose people may log in, how what they
// say is mapped to users and groups, and the service providers that Quoin issues assertions for.
//
// A person of one provider never gets the user of another's. Disabling or deleting a provider
// revokes its users' tokens for good. An [Evaluator] is safe for concurrent use, and everything
// else is kept in the state.
package federation

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/identity"
	"github.com/quoin-identity/quoin/internal/model/resource"
	"github.com/quoin-identity/quoin/internal/model/revocation"
	"github.com/quoin-identity/quoin/internal/storage/clock"
	"github.com/quoin-identity/quoin/internal/storage/state"
)

// Provider is an identity provider.
type Provider struct {
	ID string `msgpack:"id"`
	// DomainID is where its users are, unless a mapping says otherwise.
	DomainID    string  `msgpack:"domain"`
	Enabled     bool    `msgpack:"enabled"`
	Description *string `msgpack:"description"`
	// RemoteIDs is the names under which it speaks: OpenID Connect issuers or SAML entity ids.
	RemoteIDs []string `msgpack:"remote_ids"`
	// TTL is for how many minutes its users' groups are remembered.
	TTL *int64 `msgpack:"ttl"`
	// Since is a time that all its live tokens were issued after. Its id is chosen, and so can be
	// used again.
	Since int64 `msgpack:"since"`
}

// Mapping is rules in the language of package mapping.
type Mapping struct {
	ID      string `msgpack:"id"`
	Rules   string `msgpack:"rules"`
	Version string `msgpack:"version"`
}

// Protocol is a way in which a provider's people log in. As in Keystone, its mapping may have
// been deleted.
type Protocol struct {
	ProviderID string `msgpack:"provider"`
	ID         string `msgpack:"id"`
	MappingID  string `msgpack:"mapping"`
	// RemoteIDAttribute is where a front proxy's assertion has its issuer.
	RemoteIDAttribute string `msgpack:"remote_id_attribute"`
}

// ServiceProvider is another cloud, at which this one's users can log in.
type ServiceProvider struct {
	ID          string  `msgpack:"id"`
	AuthURL     string  `msgpack:"auth_url"`
	URL         string  `msgpack:"url"`
	Enabled     bool    `msgpack:"enabled"`
	Description *string `msgpack:"description"`
	RelayPrefix string  `msgpack:"relay_prefix"`
}

// The tables of OS-FEDERATION, and their indexes.
var (
	Providers = state.NewTable("identity_provider", "Identity Provider", func(p *Provider) string { return p.ID })
	_         = state.OwnedBy(Providers, resource.Projects, func(p *Provider) string { return p.DomainID })
	_         = Providers.MultiIndex(func(p *Provider) []string { return p.RemoteIDs }).
			Unique(func(*Provider) error { return fault.Duplicate("identity_provider", "Duplicate remote ID") })
	membershipsByProvider = state.OwnedBy(identity.Memberships, Providers, func(m *identity.Membership) string { return m.ProviderID })

	Mappings = state.NewTable("mapping", "mapping", func(m *Mapping) string { return m.ID })

	Protocols           = state.NewTable("protocol", "federated protocol", func(p *Protocol) string { return state.Join(p.ProviderID, p.ID) })
	ProtocolsByProvider = state.OwnedBy(Protocols, Providers, func(p *Protocol) string { return p.ProviderID })

	_ = Providers.OnDelete(revokeUsers)

	ServiceProviders = state.NewTable("service_provider", "Service Provider", func(p *ServiceProvider) string { return p.ID })
)

// InUse reports whether there is any provider.
func InUse(v state.View) bool {
	for range Providers.All(v) {
		return true
	}
	return false
}

// GetProtocol returns one of a provider's protocols, or a not-found fault.
func GetProtocol(v state.View, providerID, id string) (*Protocol, error) {
	if p := Protocols.Find(v, state.Join(providerID, id)); p != nil {
		return p, nil
	}
	return nil, fault.NotFound.Errorf("Could not find federated protocol %s for Identity Provider: %s.", id, providerID)
}

// Usable returns an enabled provider and one of its protocols.
func Usable(v state.View, providerID, protocolID string) (*Provider, *Protocol, error) {
	provider, err := Providers.Get(v, providerID)
	if err != nil {
		return nil, nil, err
	} else if !provider.Enabled {
		return nil, nil, fault.Forbidden.Errorf("Identity Provider %s is disabled", provider.ID)
	}
	protocol, err := GetProtocol(v, providerID, protocolID)
	return provider, protocol, err
}

// CheckIssuer refuses an assertion of any issuer but the provider's own, so a provider with
// no remote ids takes none.
func (p *Provider) CheckIssuer(issuer string) error {
	if !slices.Contains(p.RemoteIDs, issuer) {
		return fault.Forbidden.Errorf("Incoming identity provider identifier not included among the accepted identifiers.").
			Because(errors.New("the issuer " + fault.Clip(issuer) + " is not among the provider's remote_ids"))
	}
	return nil
}

// Remembers returns how long the provider's memberships last.
func (p *Provider) Remembers(usual time.Duration) time.Duration {
	if p.TTL == nil {
		return usual
	}
	return cmp.Or(time.Duration(*p.TTL)*time.Minute, usual)
}

// SaveProvider stages a new provider if old is nil, and otherwise a change. A new one with no
// domain gets its own. Disabling ends its tokens for good.
func SaveProvider(tx *state.Tx, old, p *Provider, usualTTL time.Duration) error {
	if p.DomainID == "" {
		domain := resource.NewProject("", "")
		domain.Name = domain.ID
		domain.Description = new("Auto generated federated domain for Identity Provider: " + p.ID)
		p.DomainID = domain.ID
		if err := resource.Create(tx, domain, 1); err != nil {
			return err
		}
	} else if _, err := resource.Domain(tx, p.DomainID); err != nil {
		return err
	}
	disabling := old != nil && old.Enabled && !p.Enabled
	if old == nil || disabling {
		p.Since = tx.RevocationTime(clock.Anyone)
	}
	if disabling {
		if err := revokeUsers(tx, p); err != nil {
			return err
		}
	}
	if ttl := p.Remembers(usualTTL); old != nil && old.Remembers(usualTTL) != ttl {
		if err := applyTTL(tx, p, ttl); err != nil {
			return err
		}
	}
	return Providers.Put(tx, p) // last, so that a change which is cut short can be sent again
}

// applyTTL gives a new lifetime to those of a provider's memberships that have not lapsed.
func applyTTL(tx *state.Tx, p *Provider, ttl time.Duration) error {
	for _, m := range slices.Collect(membershipsByProvider.All(tx, p.ID)) {
		if !state.Lasts(tx, m.ExpiresAt) {
			continue
		}
		next := *m
		next.ExpiresAt = m.VerifiedAt + ttl.Microseconds()
		if err := identity.Memberships.Put(tx, &next); err != nil {
			return err
		}
	}
	return nil
}

// revokeUsers ends the tokens that a provider's users have got in other ways than through it.
func revokeUsers(tx *state.Tx, p *Provider) (err error) {
	for _, u := range slices.Collect(identity.UsersByProvider.All(tx, p.ID)) {
		err = cmp.Or(err, revocation.Revoke(tx, revocation.Criteria{UserID: u.ID}))
	}
	return err
}

// HasProvider reports whether a user was made by an enabled provider, or can log in through one.
func HasProvider(v state.View, u *identity.User) bool {
	enabled := func(id string) bool {
		p := Providers.Find(v, id)
		return p != nil && p.Enabled
	}
	if enabled(u.ProviderID) {
		return true
	}
	for f := range FederatedUsersByUser.All(v, u.ID) {
		if enabled(f.ProviderID) {
			return true
		}
	}
	return false
}
