package federation

import (
	"testing"

	"github.com/quoin-identity/quoin/internal/node"
	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
	"github.com/quoin-identity/quoin/internal/testsupport/ldaptest"
)

func TestAnEntryThatGoesByAnotherIDIsAnotherUser(t *testing.T) {
	d := withDirectory(t, "")
	token := d.member()
	d.Rename(ldaptest.UserDN("a1"), "cn=a2")
	d.awaits(token, 404)
	d.users("").Lists("users.#.id", d.publicID("user", "a2"))
	d.Login(d.ann, "annann", apitest.Unscoped).Expect(401)
	d.Admin.Delete("/v3/users/" + d.ann).Expect(204)
}

func TestTwoGroupsWithOneIDGiveNobodyARole(t *testing.T) {
	d := withDirectory(t, `,"query_scope":"sub"`)
	d.member()
	d.AddUser("b1", "bob")
	d.Add("ou=more,ou=UserGroups,"+ldaptest.Suffix, "objectClass", "organizationalUnit")
	d.Add("cn=g1,ou=more,ou=UserGroups,"+ldaptest.Suffix, "objectClass", "groupOfNames", "ou", "others", "member", ldaptest.UserDN("b1"))
	d.scoped(d.bind("bob", "bobbob").Expect(201).Client()).Expect(401)
}

func TestAMistypedBaseRevokesNothing(t *testing.T) {
	d := withDirectory(t, "")
	token := d.member()
	d.configure(d.Options() + `,"user_tree_dn":"ou=Usres,` + ldaptest.Suffix + `"`)
	d.users("").Expect(503)
	d.configure(d.Options() + `,"group_tree_dn":"ou=None,` + ldaptest.Suffix + `"`)
	d.users("").Lists("users.#.name", "ann")
	d.configure(d.Options())
	d.awaits(token, 200)
}

func TestAMappingReadsTheEntriesThatItNames(t *testing.T) {
	d := withDirectory(t, "")
	d.addProvider("a", "A", "saml2", `{"remote":[{"type":"groups"}],"local":[{"groups":"{0}","domain":{"name":"guests"}}]}`)
	d.logIn("u", "devs").Has("token.user.OS-FEDERATION.groups.0.id", `"`+d.devs+`"`)
	d.Admin.Patch(root+"mappings/a", `{"mapping":{"rules":[{"remote":[{"type":"REMOTE_USER"}],"local":[{"user":{"name":"{0}","type":"local","domain":{"name":"guests"}}}]}]}}`).Expect(200)
	d.AddUser("b1", "bob")
	d.logIn("bob", "").Has("token.user.id", `"`+d.publicID("user", "b1")+`"`)
}

func TestBootstrapMakesALocalAdminWhereTheDirectoryIsDown(t *testing.T) {
	d := withDirectory(t, "")
	d.domain = "default"
	d.configure(d.Options())
	d.bind("ann", "annann").Expect(201)
	d.Stop()
	d.bind("admin", apitest.Password).Expect(201)
	must(0, d.Node.Bootstrap(t.Context(), node.Bootstrap{User: "ann", Password: "rescue", Project: "admin", Role: "admin"}))
	d.bind("ann", "rescue").Expect(201)
}
