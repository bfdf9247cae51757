package pipeline_test

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/quoin-identity/quoin/internal/model/identity"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

const allowedFailures = 5

// spelling sends a secret for an account that it names in one way.
type spelling func(from apitest.Client, secret string) *apitest.Response

func byMethod(method, proof string) spelling {
	return func(from apitest.Client, secret string) *apitest.Response {
		return from.Post("/v3/auth/tokens", `{"auth":{"identity":{"methods":[%q],%[1]q:%s}}}`, method, fmt.Sprintf(proof, secret))
	}
}

func byPassword(user string) spelling {
	return byMethod("password", `{"user":{`+user+`,"password":%q}}`)
}

func byApplication(credential string) spelling {
	return byMethod("application_credential", `{`+credential+`,"secret":%q}`)
}

func byV2(user string) spelling {
	return func(from apitest.Client, secret string) *apitest.Response {
		return from.Post("/v2.0/tokens", `{"auth":{"passwordCredentials":{%s,"password":%q}}}`, user, secret)
	}
}

func idSpellings(id string) []spelling {
	change := func(from apitest.Client, secret string) *apitest.Response {
		return from.Post("/v3/users/"+id+"/password", `{"user":{"original_password":%q,"password":"new"}}`, secret)
	}
	return []spelling{byPassword(`"id":"` + id + `"`), byV2(`"userId":"` + id + `"`), change}
}

func nameSpellings(name, domainID, domainName string) []spelling {
	all := []spelling{
		byPassword(fmt.Sprintf(`"name":%q,"domain":{"id":%q}`, name, domainID)),
		byPassword(fmt.Sprintf(`"name":%q,"domain":{"name":%q}`, name, domainName)),
		byPassword(fmt.Sprintf(`"id":"ignored","name":%q,"domain":{"id":"ignored","name":%q}`, strings.ToUpper(name), strings.ToUpper(domainName))),
	}
	if domainID == "default" {
		all = append(all, byV2(`"username":"`+name+`"`))
	}
	return all
}

func guardedCloud(t *testing.T) *apitest.NamedCloud {
	t.Helper()
	return apitest.NewNamedCloud(t, func(s *apitest.Setup) {
		s.API.FailedLogins, s.API.TrustedProxies = allowedFailures, []netip.Prefix{netip.MustParsePrefix("192.0.2.0/24")}
	})
}

func from(c *apitest.NamedCloud, host int) apitest.Client {
	return c.As("").With("X-Forwarded-For", fmt.Sprint("10.0.0.", host))
}

// guessInTurn sends 15 wrong secrets, and returns all that the client is told of each.
func guessInTurn(from apitest.Client, spellings []spelling) (answers []string) {
	for i := range 15 {
		r := spellings[i%len(spellings)](from, "wrong")
		answers = append(answers, fmt.Sprint(r.Status, " ", r.Header.Get("Retry-After"), " ", r.Body))
	}
	return answers
}

func wantFiveGuesses(t *testing.T, answers []string) {
	t.Helper()
	for i, answer := range answers {
		if want := map[bool]string{true: "401", false: "429"}[i < allowedFailures]; !strings.HasPrefix(answer, want) {
			t.Fatalf("guess %d got %s, want %s", i+1, answer, want)
		}
	}
}

func TestEverySpellingOfAUserSharesOneCountOfFailedLogins(t *testing.T) {
	c := guardedCloud(t)
	c.Add("user", "bystander", `"password":"right"`)
	for name, domain := range map[string][2]string{"ann": {"default", "Default"}, "bob": {c.Add("domain", "other"), "other"}} {
		id := c.Add("user", name, `"password":"right","domain_id":"`+domain[0]+`"`)
		spellings := append(idSpellings(id), nameSpellings(name, domain[0], domain[1])...)
		wantFiveGuesses(t, guessInTurn(from(c, 1), spellings))
		for _, try := range spellings {
			try(from(c, 1), "right").Expect(429)
		}
		spellings[0](from(c, 2), "right").Expect(201)
		idSpellings(c.IDs["bystander"])[0](from(c, 1), "right").Expect(201)
		c.Advance(time.Minute / allowedFailures)
		spellings[0](from(c, 1), "right").Expect(201)
	}
}

func TestEverySpellingOfAnApplicationCredentialSharesOneCount(t *testing.T) {
	c := guardedCloud(t)
	c.IDs["app"] = c.SendAsAdmin(`201 POST /v3/users/<root>/application_credentials {"application_credential":{"name":"app","secret":"right"}}`).
		Text("application_credential.id")
	oauth2 := func(from apitest.Client, secret string) *apitest.Response {
		form := c.Fill("grant_type=client_credentials&client_id=<app>&client_secret=") + secret
		return from.With("Content-Type", "application/x-www-form-urlencoded").Post("/v3/OS-OAUTH2/token", form)
	}
	byName := func(name string) []spelling {
		return []spelling{
			byApplication(c.Fill(`"name":"` + name + `","user":{"id":"<root>"}`)),
			byApplication(`"name":"` + strings.ToUpper(name) + `","user":{"name":"admin","domain":{"id":"default"}}`),
			byApplication(`"name":"` + name + `","user":{"name":"Admin","domain":{"name":"default"}}`),
		}
	}
	wantFiveGuesses(t, guessInTurn(from(c, 1), append(byName("app"), byApplication(c.Fill(`"id":"<app>"`)), oauth2)))
	c.Send(from(c, 1), `201 POST /v3/auth/tokens {"auth":{"identity":{"methods":["password"],"password":{"user":{"id":"<root>","password":"`+apitest.Password+`"}}}}}`)
	if known, unknown := guessInTurn(from(c, 2), byName("app")), guessInTurn(from(c, 2), byName("none")); !slices.Equal(known, unknown) {
		t.Errorf("a credential that exists gets\n%q\nand one that does not\n%q", known, unknown)
	}
}

// rekey stores a user again under an id that could be guessed, as an import may.
func rekey(c *apitest.NamedCloud, name, id string) {
	c.T.Helper()
	err := c.Node.DB.Update(c.T.Context(), func(tx *state.Tx) error {
		u := *identity.Users.Find(tx, c.IDs[name])
		if err := identity.Users.Delete(tx, &u); err != nil {
			return err
		}
		u.ID = id
		return identity.Users.Put(tx, &u)
	})
	if err != nil {
		c.T.Fatal(err)
	}
}

func TestNoSpellingThatCanBeGuessedTellsWhetherAnAccountExists(t *testing.T) {
	c := guardedCloud(t)
	other := c.Add("domain", "other")
	c.Add("user", "ann", `"password":"right"`)
	c.Add("user", "bob", `"password":"right","domain_id":"<other>"`)
	c.Add("user", "cid", `"password":"right"`)
	rekey(c, "cid", "cid")
	host := 0
	for what, pair := range map[string][2][]spelling{
		"a user of the default domain": {nameSpellings("ann", "default", "Default"), nameSpellings("nobody", "default", "Default")},
		"a user of another domain":     {nameSpellings("bob", other, "other"), nameSpellings("nobody", other, "other")},
		"a domain":                     {nameSpellings("bob", "other", "other"), nameSpellings("bob", "nowhere", "nowhere")},
		"an id":                        {idSpellings(c.IDs["ann"]), idSpellings(state.NewID())},
		"an id that is a name": {
			append(idSpellings("cid"), nameSpellings("cid", "default", "Default")...),
			append(idSpellings("nobody"), nameSpellings("nobody", "default", "Default")...),
		},
	} {
		host += 2
		if known, unknown := guessInTurn(from(c, host), pair[0]), guessInTurn(from(c, host+1), pair[1]); !slices.Equal(known, unknown) {
			t.Errorf("%s that exists gets\n%q\nand one that does not\n%q", what, known, unknown)
		}
	}
}

func TestPastTheLimitASecretIsNotJudgedEvenWhereSpellingsGet401Apart(t *testing.T) {
	c := guardedCloud(t)
	c.Add("user", "cid", `"password":"right"`)
	rekey(c, "cid", "cid")
	c.IDs["cid"] = "cid"
	c.Grant("cid", "member", c.OnProject("home"))
	c.IDs["app"] = c.Send(c.Issue("cid", c.OnProject("home")), `201 POST /v3/users/cid/application_credentials {"application_credential":{"name":"app","secret":"right"}}`).
		Text("application_credential.id")
	const named = `"name":"cid","domain":{"id":"default"}`
	for _, pair := range [][2]spelling{
		{byPassword(`"id":"cid"`), byPassword(named)},
		{byApplication(c.Fill(`"id":"<app>"`)), byApplication(`"name":"app","user":{` + named + `}`)},
	} {
		pair[1](from(c, 1), "right").Expect(201) // which the login cache now has
		var wrong *apitest.Response
		for range allowedFailures {
			wrong = pair[0](from(c, 1), "wrong").Expect(401)
		}
		hashes := c.Node.Logins.Hasher.SlowHashes()
		if right := pair[1](from(c, 1), "right").Expect(401); right.Body != wrong.Body {
			t.Errorf("the right secret gets %s, and a wrong one %s", right.Body, wrong.Body)
		}
		if more := c.Node.Logins.Hasher.SlowHashes() - hashes; more != 1 {
			t.Errorf("the refusal took %d hashes", more)
		}
		pair[1](from(c, 2), "right").Expect(201)
		c.Advance(time.Minute / allowedFailures)
		pair[1](from(c, 1), "right").Expect(201)
	}
}

func TestGuessesAtOnceByManySpellingsAreJudgedNoMoreOften(t *testing.T) {
	c := apitest.NewNamedCloud(t, func(s *apitest.Setup) { s.API.FailedLogins, s.Engine.Compliance.LockoutAttempts = allowedFailures, 100 })
	c.Add("user", "cid", `"password":"right"`)
	rekey(c, "cid", "cid")
	var guessers sync.WaitGroup
	for _, try := range slices.Repeat(append(idSpellings("cid"), nameSpellings("cid", "default", "Default")...), 3) {
		guessers.Go(func() { try(c.As(""), "wrong") })
	}
	guessers.Wait()
	if judged := identity.Users.Find(c.Node.DB.Snapshot(), "cid").Failures; judged != allowedFailures {
		t.Errorf("%d guesses were judged", judged)
	}
}
