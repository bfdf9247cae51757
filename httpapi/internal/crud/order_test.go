package crud_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

// each repeats a piece of JSON for each letter, with commas between.
func each(letters, format string) string {
	var pieces []string
	for _, letter := range letters {
		pieces = append(pieces, fmt.Sprintf(format, letter))
	}
	return strings.Join(pieces, ",")
}

func pathsOf(letters string) string { return "[" + each(letters, `"/%c"`) + "]" }

func TestAccessRulesAreInTheOrderOfTheirMaking(t *testing.T) {
	dir := t.TempDir()
	onDisk := func(s *apitest.Setup) { s.Engine.InMemory, s.Engine.DataDir = false, dir }
	l := apitest.NewLending(t, onDisk)
	create := func(letters string) {
		t.Helper()
		made := l.PostApplication(l.Owner, `,"access_rules":[`+each(letters, `{"service":"compute","method":"GET","path":"/%c"}`)+`]`).Expect(201)
		id, secret := made.Text("application_credential.id"), made.Text("application_credential.secret")
		made.Has("application_credential.access_rules.#.path", pathsOf(letters))
		l.Owner.Get(l.ApplicationsPath()+"/"+id).Has("application_credential.access_rules.#.path", pathsOf(letters))
		l.UseApplication(id, secret).Has("token.application_credential.access_rules.#.path", pathsOf(letters))
	}
	create("fbdaec")
	create("zcyfa")
	l.Advance(30 * 24 * time.Hour)
	l.Owner = l.Issue(l.OwnerID, l.Scope())
	create("mk")
	if err := l.Engine.Close(); err != nil {
		t.Fatal(err)
	}
	l.Cloud = apitest.New(t, onDisk) // whose clock is a month earlier
	l.Owner = l.Issue(l.OwnerID, l.Scope())
	create("wlbv")

	list := "/v3/users/" + l.OwnerID + "/access_rules"
	l.Owner.Get(list).Has("access_rules.#.path", pathsOf("fbdaeczymkwlv"))
	next := l.Owner.Get(list+"?limit=7").Has("access_rules.#.path", pathsOf("fbdaecz")).Text("links.next")
	l.Owner.Get(next).Has("access_rules.#.path", pathsOf("ymkwlv"))
}

func TestLimitsAreListedInTheOrderOfTheirMaking(t *testing.T) {
	c := apitest.NewNamedCloud(t)
	c.Add("service", "s", `"type":"compute"`)
	for _, letters := range []string{"fbdaec", "z", "y"} {
		c.SendAsAdmin(`201 POST /v3/registered_limits {"registered_limits":[` + each(letters, `{"service_id":"<s>","resource_name":"/%c","default_limit":1}`) + `]}`)
		c.SendAsAdmin(`201 POST /v3/limits {"limits":[` + each(letters, `{"service_id":"<s>","project_id":"<home>","resource_name":"/%c","resource_limit":1}`) + `]}`)
	}
	c.SendAsAdmin("200 GET /v3/registered_limits").Has("registered_limits.#.resource_name", pathsOf("fbdaeczy"))
	c.SendAsAdmin("200 GET /v3/limits?project_id=<home>").Has("limits.#.resource_name", pathsOf("fbdaeczy"))
}
