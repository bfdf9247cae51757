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

// The table of federated users, and its indexes.
var (
	FederatedUsers       = state.NewTable("federated_user", "federated user", func(f *FederatedUser) string { return state.Join(f.ProviderID, f.ProtocolID, f.UniqueID) })
	FederatedUsersByUser = state.OwnedBy(FederatedUsers, identity.Users, func(f *FederatedUser) string { return f.UserID })
	_                    = state.OwnedBy(FederatedUsers, Protocols, func(f *FederatedUser) string { return state.Join(f.ProviderID, f.ProtocolID) })
)

// SetFederatedUsers replaces all the federated users that stand for one user.
func SetFederatedUsers(tx *state.Tx, userID string, all []FederatedUser) error {
	if err := FederatedUsersByUser.DeleteAll(tx, userID); err != nil {
		return err
	}
	for _, f := range all {
		f.UserID = userID
		if _, err := GetProtocol(tx, f.ProviderID, f.ProtocolID); err != nil {
			return fault.Invalid.Errorf("%s", fault.As(err).Message)
		}
		if FederatedUsers.Find(tx, FederatedUsers.Key(&f)) != nil {
			return fault.Duplicate("federated_user", "Duplicate entry")
		}
		if err := FederatedUsers.Put(tx, &f); err != nil {
			return err
		}
	}
	return nil
}

// UserIDsOf returns the user of each of a provider's federated users. It reads no other provider's.
func UserIDsOf(v state.View, providerID string) (ids []string) {
	for f := range FederatedUsers.After(v, providerID) { // a key begins with the provider's id
		if f.ProviderID != providerID {
			break
		}
		ids = append(ids, f.UserID)
	}
	return ids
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

// MadeRecords reports whether the login has made a user or a project.
func (who *Login) MadeRecords() bool {
	return slices.ContainsFunc(who.Changes, func(c Change) bool { return c.Action == "created.user" || c.Action == "created.project" })
}

// Change is named as the audit log names it.
type Change struct{ Action, ID, ProjectID string }

// unmappable is a login that the mapping can't make sense of. The provider has said who the
// person is, who may therefore be told why.
func unmappable(format string, args ...any) error {
	return fault.Unauthenticated.Errorf("The mapping gives no user: %s.", fmt.Sprintf(format, args...))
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
	}
	if result.User.Type == mapping.Local {
		return findLocal(tx, result.User)
	}
	who := Login{GroupIDs: groupIDs}
	u, err := who.shadow(tx, provider, p, result.User)
	if err != nil {
		return Login{}, err
	}
	if _, _, err := identity.Active(tx, u.ID); err != nil {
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
	federated := &FederatedUser{ProviderID: provider.ID, ProtocolID: p.ID, UniqueID: pythonQuoting.Replace(url.QueryEscape(cmp.Or(mapped.ID, mapped.Name)))}
	if !usableName(mapped.Name, identity.MaxUserNameLength) || !usableName(federated.UniqueID, 1024) {
		return nil, unmappable("it needs a name or an id, or else a REMOTE_USER, of up to %d characters", identity.MaxUserNameLength)
	}
	if known := FederatedUsers.Find(tx, FederatedUsers.Key(federated)); known != nil {
		return describe(tx, identity.Users.Find(tx, known.UserID), mapped)
	}
	domain, err := findDomain(tx, mapped.Domain, provider.DomainID)
	if err != nil {
		return nil, err
	}
	federated.UserID = identity.PublicID(domain.ID, "user", federated.UniqueID)
	u := identity.Users.Find(tx, federated.UserID)
	if u == nil {
		u = identity.NewUser("", domain.ID)
		u.ID, u.ProviderID = federated.UserID, provider.ID
	}
	if u.ProviderID != provider.ID {
		return nil, fault.Duplicate("federated_user", "Another provider's user in that domain has the same id")
	}
	if u.Name == "" {
		who.Changes = append(who.Changes, Change{Action: "created.user", ID: u.ID})
	}
	u, err = describe(tx, u, mapped)
	if err != nil {
		return nil, err
	}
	return u, FederatedUsers.Put(tx, federated)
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
		if err != nil {
			return nil, err
		}
		u.Extra = jsonbody.Extra(text)
	}
	if u.Name == old.Name && u.Extra == old.Extra {
		return old, nil
	}
	return &u, identity.Users.Put(tx, &u)
}

// remember makes a user's memberships through a provider those of this login, whose groups are in
// order. One is renewed once a hundredth of its time has gone, so that few logins write.
func remember(tx *state.Tx, provider *Provider, userID string, groupIDs []string, ttl time.Duration) error {
	for _, m := range slices.Collect(identity.MembershipsByUser.All(tx, userID)) {
		if _, asserted := slices.BinarySearch(groupIDs, m.GroupID); asserted || m.ProviderID != provider.ID {
			continue
		}
		if err := identity.Memberships.Delete(tx, m); err != nil {
			return err
		}
	}
	if ttl <= 0 {
		return nil
	}
	for _, groupID := range groupIDs {
		m := &identity.Membership{GroupID: groupID, UserID: userID, ProviderID: provider.ID, VerifiedAt: tx.Now().UnixMicro(), ExpiresAt: tx.Now().Add(ttl).UnixMicro()}
		old := identity.Memberships.Find(tx, identity.Memberships.Key(m))
		if old != nil && (old.ExpiresAt == 0 || m.ExpiresAt-old.ExpiresAt <= ttl.Microseconds()/100) {
			continue // it is permanent, or was renewed lately
		}
		if err := identity.Memberships.Put(tx, m); err != nil {
			return err
		}
	}
	return nil
}
