package federation

import (
	"crypto/sha256"
	"fmt"
	"net"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
	"github.com/quoin-identity/quoin/internal/testsupport/ldaptest"
)

// directory is a cloud whose domain is in a directory, with the user ann in the group devs.
type directory struct {
	*cloud
	*ldaptest.Server
	ann, devs string
}

func (c *cloud) configure(options string) {
	c.T.Helper()
	if r := c.Admin.Put("/v3/domains/"+c.domain+"/config", `{"config":{"identity":{"driver":"ldap"},"ldap":{%s}}}`, options); r.Status > 201 {
		c.T.Fatal(r.Body)
	}
}

func (c *cloud) publicID(kind, localID string) string {
	return fmt.Sprintf("%x", sha256.Sum256([]byte(c.domain+kind+localID)))
}

func (c *cloud) bind(name, password string) *apitest.Response {
	return c.As("").Post("/v3/auth/tokens", `{"auth":{"identity":{"methods":["password"],"password":{"user":{"name":%q,"domain":{"id":%q},"password":%q}}}}}`, name, c.domain, password)
}

func (c *cloud) users(query string) *apitest.Response {
	return c.Admin.Get("/v3/users?domain_id=" + c.domain + query)
}

func withDirectory(t *testing.T, options string) *directory {
	needsOutside(t)
	t.Parallel()
	d := &directory{cloud: newCloud(t), Server: ldaptest.New(t)}
	d.ann, d.devs = d.publicID("user", "a1"), d.publicID("group", "g1")
	d.AddUser("a1", "ann", "mail", "ann@example.test")
	d.AddGroup("g1", "devs", "a1")
	d.configure(d.Options() + options)
	return d
}

// member returns ann's token on the project, which the group gives her.
func (d *directory) member() apitest.Client {
	d.T.Helper()
	unscoped := d.bind("ann", "annann").Expect(201).Client()
	d.grantGroup(d.devs, "member")
	return d.scoped(unscoped).Expect(201).Client()
}

// awaits lets a reading in the background come due, and waits until a token validates with a status.
func (d *directory) awaits(token apitest.Client, status int) {
	d.T.Helper()
	d.Advance(time.Minute)
	for began := time.Now(); d.Admin.Validate(token.Token).Status != status && time.Since(began) < time.Minute; {
		time.Sleep(10 * time.Millisecond)
	}
	d.Admin.Validate(token.Token).Expect(status)
}

func TestAnEmptyPasswordIsRefusedWithoutABind(t *testing.T) {
	listener := must(new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0"))
	defer func() { must(0, listener.Close()) }()
	var calls atomic.Int32
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			calls.Add(1)
			_ = conn.Close()
		}
	}()
	c := newCloud(t)
	c.configure(`"url":"ldap://` + listener.Addr().String() + `"`)
	c.bind("ann", "").Expect(401)
	if calls.Load() != 0 {
		t.Error("the directory was asked")
	}
	c.bind("ann", "x").Expect(503)
	if calls.Load() == 0 {
		t.Error("the directory was not asked")
	}
}

func TestADirectorysUsersAndGroupsHaveKeystonesIDs(t *testing.T) {
	d := withDirectory(t, `,"page_size":3`)
	names := []string{"ann"}
	for i := range 11 { // which is more than the directory gives at once
		names = append(names, fmt.Sprint("user ", i))
		d.AddUser(fmt.Sprint("ü,", i), names[i+1])
	}
	d.users("").Lists("users.#.name", names...)
	d.users("&name=ANN").Has("users.0.id", `"`+d.ann+`"`).Has("users.0.email", `"ann@example.test"`).Has("users.0.enabled", "true")
	d.Admin.Get("/v3/groups?domain_id="+d.domain).Lists("groups.#.id", d.devs)
	d.Set(ldaptest.GroupDN("g1"), "member", strings.ToUpper(ldaptest.UserDN("a1")), ldaptest.UserDN("ü,3"))
	d.Admin.Get("/v3/groups/"+d.devs+"/users").Lists("users.#.name", "ann", "user 3")
	d.AddGroup("g2", "ops", "a1")
	d.Admin.Get("/v3/users/"+d.ann+"/groups").Lists("groups.#.name", "devs", "ops")
	d.Admin.Get("/v3/groups/" + d.devs + "/users/" + d.ann).Expect(204)
	if all := d.Admin.Get("/v3/domains/"+d.domain+"/config").Body + d.Log(); strings.Contains(all, ldaptest.ReaderPassword) {
		t.Error("the reader's password is shown")
	}
}

func TestALoginIsABind(t *testing.T) {
	d := withDirectory(t, "")
	d.Admin.Validate(d.member().Token).Has("token.user.id", `"`+d.ann+`"`).Lists("token.roles.#.name", "member", "reader")
	d.Login(d.ann, "annann", apitest.Unscoped).Expect(201)
	for _, wrong := range [][2]string{{"ann", "wrong"}, {"ann", ""}, {"nobody", "annann"}, {"a*", "annann"}, {"ann", ldaptest.ReaderPassword}} {
		d.bind(wrong[0], wrong[1]).Expect(401)
	}
	d.Set(ldaptest.UserDN("a1"), "userPassword", "new")
	d.bind("ann", "annann").Expect(401)
	d.bind("ann", "new").Expect(201)
	d.AddUser("a2", "ann")
	d.bind("ann", "new").Expect(401)
}

func TestADirectoryIsReadOnly(t *testing.T) {
	d := withDirectory(t, "")
	d.member()
	user, group := "/v3/users/"+d.ann, "/v3/groups/"+d.devs
	for _, r := range []*apitest.Response{
		d.Admin.Post("/v3/users", `{"user":{"name":"x","domain_id":%q}}`, d.domain), d.Admin.Patch(user, `{"user":{"password":"x"}}`), d.Admin.Delete(user),
		d.Admin.Post("/v3/groups", `{"group":{"name":"x","domain_id":%q}}`, d.domain), d.Admin.Patch(group, `{"group":{"name":"x"}}`), d.Admin.Delete(group),
		d.Admin.Put(group + "/users/" + d.AdminID()), d.Admin.Delete(group + "/users/" + d.ann),
		d.As("").Post(user+"/password", `{"user":{"original_password":"annann","password":"x"}}`),
	} {
		says(t, r.Expect(403).Body, "LDAP does not support write")
	}
	d.Admin.Patch("/v3/domains/"+d.domain, `{"domain":{"enabled":false}}`).Expect(200)
	d.Admin.Delete(user).Expect(403)
	d.Admin.Delete("/v3/domains/" + d.domain).Expect(204)
	d.Admin.Get(user).Expect(404)
}

func TestAUserDisabledInTheDirectoryLosesLoginAndTokens(t *testing.T) {
	for name, c := range map[string]struct{ options, on, off string }{
		"boolean":          {"", "TRUE", "FALSE"},
		"inverted":         {`,"user_enabled_invert":true,"user_enabled_default":"false"`, "FALSE", "TRUE"},
		"active directory": {`,"user_enabled_mask":2,"user_enabled_default":"512"`, "66048", "514"},
		"unreadable":       {"", "true", "perhaps"},
	} {
		t.Run(name, func(t *testing.T) {
			d := withDirectory(t, `,"user_enabled_attribute":"employeeType"`+c.options)
			token := d.member()
			d.Set(ldaptest.UserDN("a1"), "employeeType", c.off)
			d.awaits(token, 404)
			d.bind("ann", "annann").Expect(401)
			d.Set(ldaptest.UserDN("a1"), "employeeType", c.on)
			d.member()
			d.ExpectDead(token.Token)
		})
	}
}

func TestAGroupCanSayWhoIsEnabled(t *testing.T) {
	d := withDirectory(t, `,"user_enabled_emulation":true,"user_enabled_emulation_dn":"`+ldaptest.GroupDN("g1")+`"`)
	d.AddUser("b1", "bob")
	d.users("&enabled=true").Lists("users.#.name", "ann")
	d.bind("ann", "annann").Expect(201)
	d.bind("bob", "bobbob").Expect(401)
}

func TestPosixGroupsListIDs(t *testing.T) {
	d := withDirectory(t, `,"group_objectclass":"posixGroup","group_name_attribute":"cn","group_member_attribute":"memberUid","group_members_are_ids":true`)
	d.Add(ldaptest.GroupDN("wheel"), "objectClass", "posixGroup", "gidNumber", "10", "memberUid", "a1")
	d.users("").Expect(200)
	d.Admin.Get("/v3/users/"+d.ann+"/groups").Lists("groups.#.name", "wheel")
}

func TestTokensFollowTheDirectoryAndGrantsWaitForAnEntry(t *testing.T) {
	d := withDirectory(t, "")
	token := d.member()
	d.Set(ldaptest.GroupDN("g1"), "member", ldaptest.Reader)
	d.awaits(token, 404)

	d.Grant(d.ann, "reader", apitest.OnProject(d.project))
	d.Grant(d.ann, "reader", apitest.OnDomain(d.domain))
	token = d.Login(d.ann, "annann", apitest.OnProject(d.project)).Expect(201).Client()
	d.Delete(ldaptest.UserDN("a1"))
	d.awaits(token, 404)
	d.Admin.Get("/v3/users/" + d.ann).Expect(404)
	d.users("").Has("users", "[]")
	d.Admin.Delete(d.GrantPath(d.ann, "reader", apitest.OnDomain(d.domain))).Expect(204)

	d.AddUser("a1", "ann")
	token = d.Login(d.ann, "annann", apitest.OnProject(d.project)).Expect(201).Client()
	d.Admin.Delete("/v3/domains/" + d.domain + "/config").Expect(204)
	d.ExpectDead(token.Token)
	d.bind("ann", "annann").Expect(401)
}

func TestFilterValuesAreEscapedAndANameObeysTheUserFilter(t *testing.T) {
	d := withDirectory(t, `,"user_filter":"(mail=*@example.test)"`)
	d.AddUser("h1", "hidden")
	d.AddUser("s1", `(*\)`, "mail", "s@example.test")
	for name, want := range map[string][]string{"hidden": nil, "*": nil, "x)(sn=ann": nil, "*)(|(sn=*": nil, "ann": {"ann"}, `(*\)`: {`(*\)`}} {
		d.users("&name="+url.QueryEscape(name)).Expect(200).Lists("users.#.name", want...)
	}
	d.bind("hidden", "hiddenhidden").Expect(401)
	d.bind(`(*\)`, `(*\)(*\)`).Expect(201)
}

func TestTLSChecksTheDirectorysCertificate(t *testing.T) {
	d := withDirectory(t, "")
	other, _ := apitest.Certificate(t)
	for _, how := range []string{`,"use_tls":true`, `,"url":"ldaps://` + d.SecureAddress + `"`} {
		for options, status := range map[string]int{`,"tls_cacertfile":"` + d.CAFile + `"`: 201, `,"tls_cacertfile":"` + other + `"`: 503, "": 503, `,"tls_req_cert":"never"`: 201} {
			d.configure(d.Options() + how + options)
			d.bind("ann", "annann").Expect(status)
		}
	}
}
