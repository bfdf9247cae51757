package migration

import (
	"net"
	"net/http"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/quoin-identity/quoin/engine"
	"github.com/quoin-identity/quoin/format"
	db "github.com/quoin-identity/quoin/internal/keystone/keystonedb"
	"github.com/quoin-identity/quoin/internal/model/identity"
	"github.com/quoin-identity/quoin/internal/node"
	"github.com/quoin-identity/quoin/internal/storage/etcdstore"
	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
	"github.com/quoin-identity/quoin/internal/testsupport/etcdtest"
)

func TestShadowUsersKeepTheirTokensAndRememberedGroups(t *testing.T) {
	k := newKeystone(t)
	k.write("keystone.conf.d/more.conf", "[federation]\ndefault_authorization_ttl = 30\ntrusted_dashboard = https://a.example\ntrusted_dashboard = https://b.example\n")
	k.Providers, k.Protocols = []db.Provider{{ID: "i", DomainID: "default", Enabled: true}}, []db.Protocol{{ProviderID: "i", ID: "saml2", MappingID: "m"}}
	k.Mappings = []db.Mapping{{ID: "m", Rules: strconv.Quote(`[{"local":[],"remote":[{"type":"a"}]}]`)}}
	k.Users, k.FederatedUsers = append(k.Users, db.User{ID: "s", DomainID: "default", Enabled: true}), []db.FederatedUser{{UserID: "s", ProviderID: "i", ProtocolID: "saml2", UniqueID: "x", Name: "u"}}
	for id, age := range map[string]time.Duration{"g": time.Hour, "h": time.Minute} {
		k.Groups = append(k.Groups, db.Group{ID: id, Name: id, DomainID: "default"})
		k.ExpiringMemberships = append(k.ExpiringMemberships, db.ExpiringMembership{UserID: "s", GroupID: id, ProviderID: "i", VerifiedAt: db.Time(now.Add(-age).UnixMicro())})
	}
	k.Assignments = append(k.Assignments, db.Assignment{Type: "GroupProject", ActorID: "g", TargetID: "p", RoleID: "rm"})
	says(t, must(k.run()), "has no remote_ids", "they have lapsed: g s", "https://a.example,https://b.example")
	c := k.serve()
	text := must(ringOf(2).Seal(&format.Claims{
		Subject:  format.Subject{UserID: "s", Scope: apitest.OnProject("p"), Origin: format.Origin{Kind: format.Federated, ID: "i", ProtocolID: "saml2"}},
		Issuance: format.Issuance{Methods: format.MethodToken, IssuedAt: now.Add(-time.Minute).UnixMicro(), ExpiresAt: now.Add(time.Hour).UnixMicro()},
	}, "g"))
	c.Admin.Validate(text).Expect(http.StatusOK).Has("token.user.OS-FEDERATION.groups", `[{"id":"g"}]`)
	c.Exchange(text, apitest.OnProject("p")).Expect(http.StatusCreated).Lists("token.roles.#.name", "member")
	c.Admin.Get("/v3/users/s/groups").Has("groups.#.[id,membership_expires_at]", `[["h","2030-03-01T12:29:00.000000"]]`)
	c.Admin.Get("/v3/OS-FEDERATION/mappings/m").Has("mapping.rules.0.remote.0.type", `"a"`)
}

// downDirectory returns the options of a directory that hangs up on everyone.
func downDirectory(t *testing.T) string {
	listener := must(new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0"))
	t.Cleanup(func() { _ = listener.Close() })
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			_ = conn.Close()
		}
	}()
	return "[identity]\ndriver = ldap\n[ldap]\nurl = ldap://" + listener.Addr().String() + "\nuser = cn=r\npassword = hunter2\nuser_filter = (a=$$b)\nrandomize_urls = true\n"
}

func TestADomainsFileBecomesItsConfigurationAndItsEntriesKeepTheirGrants(t *testing.T) {
	k := newKeystone(t)
	k.write("keystone.conf.d/more.conf", "[identity]\ndomain_specific_drivers_enabled = true\ndomain_config_dir = "+k.dir+"/domains\n")
	k.write("domains/keystone.corp.example.conf", downDirectory(t))
	k.Projects = append(k.Projects, db.Project{ID: "d", Name: "corp.example", DomainID: root, IsDomain: true, Enabled: true})
	k.DomainOptions = []db.DomainOption{{DomainID: "default", Group: "identity", Option: "driver", Value: `"ldap"`}}
	k.IDMappings = []db.IDMapping{{PublicID: "public", DomainID: "d", LocalID: "ann", Kind: "user"}}
	k.Assignments = append(k.Assignments, db.Assignment{Type: "UserProject", ActorID: "public", TargetID: "p", RoleID: "rm"})
	whole := k.Dump
	for want, spoil := range map[string]func(){
		"differ only in case": func() {
			k.IDMappings = append(k.IDMappings, db.IDMapping{PublicID: "other", DomainID: "d", LocalID: "Ann", Kind: "user"})
		},
		"would hide its users": func() { k.addUser("old", "ann"); k.Users[len(k.Users)-1].DomainID = "d" },
		"mapping_populate": func() {
			k.Assignments = append(k.Assignments, db.Assignment{Type: "GroupProject", ActorID: identity.PublicID("d", "group", "purged"), TargetID: "p", RoleID: "rm"})
		},
	} {
		spoil()
		report, err := k.run()
		says(t, report, want)
		if err == nil {
			t.Errorf("%s: the import went on", want)
		}
		k.Dump = whole
	}
	says(t, must(k.run()), "[ldap] randomize_urls in keystone.corp.example.conf", "takes no domain's driver from its database")
	c := k.serve()
	c.Admin.Get("/v3/domains/d/config").Has("config.ldap.[user_filter,password]", `["(a=$b)"]`)
	c.Admin.Get("/v3/domains/default/config").Expect(http.StatusNotFound)
	c.Admin.Get("/v3/role_assignments?user.id=public").Has("role_assignments.#", "1")
	text := must(ringOf(2).Seal(&format.Claims{
		Subject:  format.Subject{UserID: "public"},
		Issuance: format.Issuance{Methods: format.MethodPassword, IssuedAt: now.UnixMicro(), ExpiresAt: now.Add(time.Hour).UnixMicro()},
	}))
	c.Admin.Validate(text).Expect(http.StatusServiceUnavailable)
}

func TestUnderAMainLDAPDriverIDsArePlainAndTheDatabasesUsersStayUnusable(t *testing.T) {
	k := newKeystone(t)
	k.write("keystone.conf.d/more.conf", downDirectory(t))
	k.Assignments = append(k.Assignments, db.Assignment{Type: "GroupProject", ActorID: "u", TargetID: "p", RoleID: "rm"})
	says(t, strings.Join(strings.Fields(must(k.run())), " "), "user, 2: their domain's users and groups are in LDAP", "grants 3")
	e := must(engine.Open(t.Context(), engine.Config{DataDir: k.place.Dir.Path, Log: k.place.Log}))
	defer func() { must(0, e.Close()) }()
	v := node.Of(e).DB.Snapshot()
	if u := identity.UserOfEntry(v, "default", "u"); u == nil || u.ID != "u" || u.Password.Hash != "" || !identity.Directories.Find(v, "default").PlainIDs {
		t.Errorf("the user is %+v", u)
	}
}

func TestAnImportFillsEtcd(t *testing.T) {
	k, urls := newKeystone(t), etcdtest.Start(t, 1).URLs()
	k.place.Dir.Etcd = &etcdstore.Config{Endpoints: urls, Prefix: "/moved/"}
	must(k.run())
	k.addUser("late", "late")
	c := k.imported(func(s *apitest.Setup) { s.Engine.Etcd = engine.Etcd{Endpoints: urls, Prefix: "/moved/"} })
	c.Admin.Validate(passwordToken(1)).Expect(http.StatusOK)
	c.Login("late", apitest.Password, apitest.Unscoped).Expect(http.StatusCreated)
	if _, err := k.run(); err == nil || k.place.Dir.HasStore() {
		t.Errorf("an import beside a server gives %v, or there is a store on disk", err)
	}
}
