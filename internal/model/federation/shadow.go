package federation

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/identity"
	"github.com/quoin-identity/quoin/internal/model/mapping"
	"github.com/quoin-identity/quoin/internal/model/resource"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

// FederatedUser says which user a provider's person is, through one protocol.
type FederatedUser struct {
	ProviderID string `msgpack:"provider"`
	ProtocolID string `msgpack:"protocol"`
	UniqueID   string `msgpack:"unique_id"`
	UserID     string `msgpack:"user"`
}

// The table of links, and its indexes.
var (
	FederatedUsers       = state.NewTable("federated_user", "federated user", func(l *FederatedUser) string { return state.Join(l.ProviderID, l.ProtocolID, l.UniqueID) })
	FederatedUsersByUser = state.OwnedBy(FederatedUsers, identity.Users, func(l *FederatedUser) string { return l.UserID })
	_                    = state.OwnedBy(FederatedUsers, Protocols, func(l *FederatedUser) string { return state.Join(l.ProviderID, l.ProtocolID) })
)

// SetFederatedUsers stages all of a user's links.
func SetFederatedUsers(tx *state.Tx, userID string, links []FederatedUser) error {
	err := FederatedUsersByUser.DeleteAll(tx, userID)
	for i := 0; err == nil && i < len(links); i++ {
		l := links[i]
		if _, missing := GetProtocol(tx, l.ProviderID, l.ProtocolID); missing != nil {
			return fault.Invalid.Errorf("%s", fault.As(missing).Message)
		} else if l.UserID = userID; FederatedUsers.Find(tx, FederatedUsers.Key(&l)) != nil {
			return Duplicate("federated_user", "entry")
		}
		err = FederatedUsers.Put(tx, &l)
	}
	return err
}

// Login is whom an assertion stands for.
type Login struct {
	UserID   string
	GroupIDs []string
	// Local is a user of the cloud's own, who gets an ordinary token.
	Local bool
	// Changes is the users, projects and grants that the login has made or taken away.
	Changes []Change
}

// Change is named as the audit log names it.
type Change struct{ Action, ID, ProjectID string }

// unmappable is a login that the mapping can't make sense of. The provider has said who the
// person is, who may therefore be told why.
func unmappable(format string, args ...any) error {
	return fault.Unauthenticated.Errorf("The mapping gives no user: %s.", fmt.Sprintf(format, args...))
}

// Evaluate applies a protocol's mapping. It may be slow, so call it outside a transaction.
func Evaluate(v state.View, p *Protocol, a mapping.Assertion) (*mapping.Result, error) {
	m := Mappings.Find(v, p.MappingID)
	if m == nil {
		return nil, unmappable("%s has been deleted", p.MappingID)
	}
	rules, err := mapping.Parse([]byte(m.Rules), m.Version)
	if err != nil {
		return nil, unmappable("%v", err)
	}
	result, err := rules.Apply(a)
	if err != nil {
		return nil, unmappable("%v", err)
	}
	if u := &result.User; u.Type == mapping.Ephemeral {
		u.Name = cmp.Or(u.Name, strings.Join(a["REMOTE_USER"], ";"), u.ID)
	}
	return result, nil
}

// Provision stages what a mapped login changes, which after the first is usually nothing.
func Provision(tx *state.Tx, p *Protocol, result *mapping.Result, usualTTL time.Duration) (Login, error) {
	provider, _, err := Usable(tx, p.ProviderID, p.ID)
	if err != nil {
		return Login{}, err
	}
	groupIDs, err := findGroups(tx, result)
	if err != nil {
		return Login{}, err
	} else if result.User.Type == mapping.Local {
		return findLocal(tx, result.User)
	}
	who := Login{GroupIDs: groupIDs}
	u, err := who.shadow(tx, provider, p, result.User)
	if err != nil {
		return Login{}, err
	} else if _, _, err := identity.Active(tx, u.ID); err != nil {
		return Login{}, fault.Unauthorized(err)
	}
	if err := remember(tx, provider, u.ID, groupIDs, provider.Remembers(usualTTL)); err != nil {
		return Login{}, err
	}
	who.UserID = u.ID
	err = who.provision(tx, provider, result)
	return who, err
}

func findDomain(v state.View, d *mapping.Domain, usualID string) (*resource.Project, error) {
	d = cmp.Or(d, &mapping.Domain{ID: usualID})
	found, _ := resource.Domain(v, d.ID)
	if d.ID == "" {
		found = resource.Named(v, "", d.Name)
	}
	if found == nil || (d.Asserted && d.ID == "" && found.Name != d.Name) {
		return nil, unmappable("there is no domain %q", cmp.Or(d.ID, d.Name))
	}
	return found, nil
}

// findGroups passes over a name that matches no group, as a provider knows many that the
// cloud does not.
func findGroups(v state.View, result *mapping.Result) ([]string, error) {
	ids := slices.Clone(result.GroupIDs)
	for _, id := range ids {
		if g := identity.Groups.Find(v, id); g == nil || g.Absent {
			return nil, unmappable("there is no group %q", id)
		}
	}
	for _, named := range result.GroupNames {
		domain, err := findDomain(v, named.Domain, "")
		if err != nil {
			return nil, err
		}
		// The case must match, or "Admins" would pass a blacklist of "admins" and get that group.
		if g := identity.GroupNamed(v, domain.ID, named.Name); g != nil && g.Name == named.Name {
			ids = append(ids, g.ID)
		}
	}
	slices.Sort(ids)
	return slices.Compact(ids), nil
}

func findLocal(v state.View, mapped mapping.User) (Login, error) {
	u := identity.Users.Find(v, mapped.ID)
	if mapped.Name != "" {
		domain, err := findDomain(v, mapped.Domain, "")
		if err != nil {
			return Login{}, err
		}
		u = identity.UserNamed(v, domain.ID, mapped.Name)
	}
	if u == nil || (mapped.Name != "" && u.Name != mapped.Name) { // "ADMIN" must not pass a rule against "admin"
		return Login{}, fault.Unauthorized(fmt.Errorf("the mapping names the local user %q, and there is none", fault.Clip(cmp.Or(mapped.Name, mapped.ID))))
	}
	return Login{UserID: u.ID, Local: true}, nil
}

// pythonQuoting makes package url escape as Python's urllib.parse.quote does.
var pythonQuoting = strings.NewReplacer("+", "%20", "%2F", "/")

func usableName(name string, most int) bool {
	return strings.TrimSpace(name) != "" && utf8.RuneCountInString(name) <= most && utf8.ValidString(name) && !strings.ContainsRune(name, 0)
}

// shadow returns the user that stands for a person, and makes one at the first login.
func (who *Login) shadow(tx *state.Tx, provider *Provider, p *Protocol, mapped mapping.User) (*identity.User, error) {
	link := &FederatedUser{ProviderID: provider.ID, ProtocolID: p.ID, UniqueID: pythonQuoting.Replace(url.QueryEscape(cmp.Or(mapped.ID, mapped.Name)))}
	if !usableName(mapped.Name, 255) || !usableName(link.UniqueID, 1024) {
		return nil, unmappable("it needs a name or an id, or else a REMOTE_USER, of up to 255 characters")
	}
	if known := FederatedUsers.Find(tx, FederatedUsers.Key(link)); known != nil {
		return describe(tx, identity.Users.Find(tx, known.UserID), mapped)
	}
	domain, err := findDomain(tx, mapped.Domain, provider.DomainID)
	if err != nil {
		return nil, err
	}
	link.UserID = identity.PublicID(domain.ID, "user", link.UniqueID)
	u := cmp.Or(identity.Users.Find(tx, link.UserID), &identity.User{ID: link.UserID, DomainID: domain.ID, Enabled: true, ProviderID: provider.ID})
	if u.ProviderID != provider.ID {
		return nil, fault.Duplicate("federated_user", "Another provider's user in that domain has the same id")
	}
	if u.Name == "" {
		who.Changes = append(who.Changes, Change{Action: "created.user", ID: u.ID})
	}
	if u, err = describe(tx, u, mapped); err != nil {
		return nil, err
	}
	return u, FederatedUsers.Put(tx, link)
}

// describe brings a user's name and address up to date. One of the cloud's own keeps its name.
func describe(tx *state.Tx, old *identity.User, mapped mapping.User) (*identity.User, error) {
	u := *old
	if u.ProviderID != "" {
		u.Name = mapped.Name
	}
	if mapped.Email != "" && u.LocalID == "" {
		extra := map[string]json.RawMessage{}
		_ = json.Unmarshal([]byte(u.Extra), &extra) // it is an object, or empty
		extra["email"] = json.RawMessage(`"` + jsonbody.Escape(fault.Clip(mapped.Email)) + `"`)
		text, err := jsonbody.Marshal(extra)
		if u.Extra = jsonbody.Extra(text); err != nil {
			return nil, err
		}
	}
	if u.Name == old.Name && u.Extra == old.Extra {
		return old, nil
	}
	return &u, identity.Users.Put(tx, &u)
}

// remember makes a user's memberships through a provider those of this login. One is renewed
// once a hundredth of its time has gone, so that few logins write.
func remember(tx *state.Tx, provider *Provider, userID string, groupIDs []string, ttl time.Duration) (err error) {
	for _, m := range slices.Collect(identity.MembershipsByUser.All(tx, userID)) {
		if err == nil && m.ProviderID == provider.ID && !slices.Contains(groupIDs, m.GroupID) {
			err = identity.Memberships.Delete(tx, m)
		}
	}
	for i := 0; err == nil && ttl > 0 && i < len(groupIDs); i++ {
		m := &identity.Membership{GroupID: groupIDs[i], UserID: userID, ProviderID: provider.ID, VerifiedAt: tx.Now().UnixMicro(), ExpiresAt: tx.Now().Add(ttl).UnixMicro()}
		if old := identity.Memberships.Find(tx, identity.Memberships.Key(m)); old == nil || (old.ExpiresAt != 0 && m.ExpiresAt-old.ExpiresAt > ttl.Microseconds()/100) {
			err = identity.Memberships.Put(tx, m)
		}
	}
	return err
}
