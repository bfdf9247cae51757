package identityapi_test

import (
	"strings"
	"testing"

	"github.com/quoin-identity/quoin/internal/model/identity"
	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

func TestAPasswordIsStoredAsASaltedSlowHashAndNeverShown(t *testing.T) {
	c := apitest.NewNamedCloud(t)
	hash := func(name string) string {
		id := c.Add("user", name, `"password":"hush","original_password":"hush"`)
		return string(identity.Users.Find(c.Node.DB.Snapshot(), id).Password.Hash)
	}
	if a, b := hash("a"), hash("b"); a == b || !strings.HasPrefix(a, "$argon2id$v=19$m=19456,t=2,p=1$") {
		t.Errorf("one password is stored as %s and %s", a, b)
	}
	if body := c.SendAsAdmin("200 GET /v3/users").Body; strings.Contains(body, "hush") || strings.Contains(body, "argon2") {
		t.Errorf("a password is shown: %s", body)
	}
}

func TestMembershipIsAddedCheckedListedAndRemoved(t *testing.T) {
	c := apitest.NewNamedCloud(t)
	c.Add("group", "g")
	c.Add("user", "u")
	c.SendAsAdmin(`
		404 HEAD /v3/groups/<g>/users/<u>
		404 PUT /v3/groups/<g>/users/none
		404 PUT /v3/groups/none/users/<u>
		204 PUT /v3/groups/<g>/users/<u>
		204 PUT /v3/groups/<g>/users/<u>
		204 PUT /v3/groups/<g>/users/<root>
		204 HEAD /v3/groups/<g>/users/<u>`)
	c.Lists(c.Admin, "/v3/groups/<g>/users", "u root")
	c.Lists(c.Admin, "/v3/groups/<g>/users?name=U", "u")
	c.Lists(c.Admin, "/v3/users/<u>/groups", "g")
	c.SendAsAdmin("204 DELETE /v3/groups/<g>/users/<u>\n404 DELETE /v3/groups/<g>/users/<u>")
	c.Lists(c.Admin, "/v3/users/<u>/groups", "")
}

func TestAMemberSeesAndChangesOnlyItsOwnCredentials(t *testing.T) {
	c := apitest.NewNamedCloud(t)
	member := c.AddPersona("u", "member", c.OnProject("home"))
	c.Add("credential", "own", `"user_id":"<u>","type":"cert","blob":"mine"`)
	c.Add("credential", "other", `"user_id":"<root>","type":"totp","blob":"theirs"`)
	c.Lists(member, "/v3/credentials", "own")
	c.Lists(member, "/v3/credentials?user_id=<root>", "")
	c.Lists(c.Admin, "/v3/credentials?type=totp", "other")
	c.Send(member, `
		403 GET /v3/credentials/<other>
		403 DELETE /v3/credentials/<other>
		403 POST /v3/credentials {"credential":{"user_id":"<root>","type":"cert","blob":"b"}}
		400 PATCH /v3/credentials/<own> {"credential":{"user_id":"<root>"}}
		200 GET /v3/credentials/<own>`).Has("credential.blob", `"mine"`)
}
