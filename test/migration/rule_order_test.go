package migration

import (
	"strings"
	"testing"

	db "github.com/quoin-identity/quoin/internal/keystone/keystonedb"
	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

func TestImportedAccessRulesKeepTheOrderOfTheirMaking(t *testing.T) {
	k := newKeystone(t)
	for i, id := range strings.Split("fbdaecz", "") {
		k.AccessRules = append(k.AccessRules, db.AccessRule{InternalID: int64(i), ID: id, UserID: "u", Service: "compute", Method: "GET", Path: "/" + id})
	}
	// The later credential has the lesser id, and uses a rule of the earlier one again.
	for i, id := range []string{"old", "new"} {
		k.Applications = append(k.Applications, db.Application{InternalID: int64(i), ID: id, Name: id, UserID: "u", ProjectID: "p", Hash: hash})
		for _, rule := range [][]int64{{3, 0, 5, 1, 4, 2}, {6, 5}}[i] {
			k.ApplicationRules = append(k.ApplicationRules, db.ApplicationRule{ApplicationID: int64(i), RuleID: rule})
		}
	}
	c := k.imported()
	u := c.Issue("u", apitest.OnProject("p"))
	u.Get("/v3/users/u/application_credentials/old").Has("application_credential.access_rules.#.id", `["f","b","d","a","e","c"]`)
	u.Post("/v3/users/u/application_credentials", `{"application_credential":{"name":"own","access_rules":[
		{"service":"compute","method":"GET","path":"/y"},{"id":"a"},{"service":"compute","method":"GET","path":"/x"}]}}`).Expect(201)
	u.Get("/v3/users/u/access_rules").Has("access_rules.#.path", `["/f","/b","/d","/a","/e","/c","/z","/y","/x"]`)
	next := u.Get("/v3/users/u/access_rules?limit=5").Text("links.next")
	u.Get(next).Has("access_rules.#.path", `["/c","/z","/y","/x"]`)
}
