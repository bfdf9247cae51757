package identityapi_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/quoin-identity/quoin/internal/model/identity"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

var neverExtra = []string{
	"OS-KSADM:password", "OS_KSADM_password", "OS-KSADM_password", "os_ksadm:Password", "Password", "original_password", "original-password", "passwordCredentials",
	"password_expires_at", "tenants", "groups", "domains",
}

func TestNoSpellingOfAPasswordIsKeptAsAUsersExtraAttribute(t *testing.T) {
	c := apitest.NewNamedCloud(t)
	c.Add("user", "u")
	for i, key := range neverExtra {
		body := fmt.Sprintf(`{"user":{"name":"%%s%d",%q:"hunter2","email":"e"}}`, i, key)
		c.SendAsAdmin("201 POST /v3/users " + fmt.Sprintf(body, "a"))
		c.SendAsAdmin("200 POST /v2.0/users " + fmt.Sprintf(body, "b"))
		for _, request := range []string{"200 PATCH /v3/users/<u> ", "200 PUT /v2.0/users/<u> "} {
			c.SendAsAdmin(request+fmt.Sprintf(body, "c")).Has("user.email", `"e"`)
			for u := range identity.Users.All(c.Node.DB.Snapshot()) {
				if strings.Contains(string(u.Extra), "hunter2") {
					t.Fatalf("%s is stored with %s", u.Name, u.Extra)
				}
			}
		}
	}
	c.SendAsAdmin(`200 PATCH /v3/users/<u> {"user":{"password_hint":"h"}}`).Has("user.password_hint", `"h"`)
}

func TestAStoredPasswordAttributeIsNotShownAndGoesWithTheNextChange(t *testing.T) {
	c := apitest.NewNamedCloud(t)
	c.AddPersona("u", "member", c.OnProject("home"))
	c.Add("group", "g")
	c.SendAsAdmin("204 PUT /v3/groups/<g>/users/<u>")
	for _, key := range neverExtra {
		u := *identity.Users.Find(c.Node.DB.Snapshot(), c.IDs["u"])
		u.Extra = jsonbody.Extra(fmt.Sprintf(`{%q:"hunter2","email":"kept"}`, key))
		if err := c.Node.DB.Update(t.Context(), func(tx *state.Tx) error { return identity.Users.Put(tx, &u) }); err != nil {
			t.Fatal(err)
		}
		for _, request := range []string{
			"GET /v3/users/<u>", "GET /v3/users", "GET /v3/groups/<g>/users", "GET /v2.0/users/<u>", "GET /v2.0/users", "GET /v2.0/tenants/<home>/users",
			`PATCH /v3/users/<u> {"user":{"enabled":true}}`,
		} {
			if body := c.SendAsAdmin("200 " + request).Body; strings.Contains(body, "hunter2") || !strings.Contains(body, `"email":"kept"`) {
				t.Errorf("%s: %s", request, body)
			}
		}
		if got := identity.Users.Find(c.Node.DB.Snapshot(), u.ID).Extra; got != `{"email":"kept"}` {
			t.Errorf("%s is still stored", got)
		}
	}
}
