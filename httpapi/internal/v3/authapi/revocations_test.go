package authapi_test

import (
	"fmt"
	"math/rand/v2"
	"net/url"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

func postEvent(c *apitest.NamedCloud, status int, criteria string) *apitest.Response {
	c.T.Helper()
	return c.SendAsAdmin(fmt.Sprintf(`%d POST /v3/OS-REVOKE/events {"event":{%s}}`, status, criteria))
}

func TestAnEventRevokesExactlyTheTokensThatMatchAllItsCriteria(t *testing.T) {
	c := apitest.NewNamedCloud(t)
	c.Add("domain", "d")
	c.Add("project", "p")
	c.Add("project", "q", `"domain_id":"<d>"`)
	c.Add("user", "u")
	c.Add("user", "v", `"domain_id":"<d>"`)
	c.Add("role", "r")
	c.Add("role", "implied")
	c.Add("service", "s", `"type":"compute"`)
	c.AddEndpoint("e", "s", "public", "http://e.test/$(project_id)s")
	c.AddEndpoint("f", "s", "public", "http://f.test")
	c.SendAsAdmin(`
		201 PUT /v3/roles/<r>/implies/<implied>
		204 PUT /v3/projects/<p>/users/<u>/roles/<r>
		204 PUT /v3/projects/<q>/users/<u>/roles/<service>
		204 PUT /v3/projects/<p>/users/<v>/roles/<service>
		204 PUT /v3/domains/<d>/users/<u>/roles/<r>
		204 PUT /v3/OS-EP-FILTER/projects/<q>/endpoints/<f>`)
	// Each round begins at 12:00, a day after the last. The token "u" and its exchange
	// "up" expire at 13:00, and the others a minute later each.
	for criteria, dying := range map[string]string{
		`"user_id":"<u>"`:                    "u up uq ud",
		`"project_id":"<p>"`:                 "up vp",
		`"domain_id":"<d>"`:                  "uq ud vp",
		`"role_id":"<implied>"`:              "up ud",
		`"endpoint_id":"<e>"`:                "up vp",
		`"endpoint_id":"<f>"`:                "up uq ud vp",
		`"user_id":"<u>","project_id":"<p>"`: "up",
		`"user_id":"<v>","role_id":"<r>"`:    "",
		`"audit_id":"<audit>"`:               "u",
		`"audit_chain_id":"<audit>"`:         "u up",

		`"user_id":"<u>","OS-TRUST:trust_id":"t"`:              "",
		`"user_id":"<u>","OS-OAUTH1:consumer_id":"c"`:          "",
		`"user_id":"<u>","OS-OAUTH1:access_token_id":"a"`:      "",
		`"user_id":"<u>","issued_before":"<day>T12:01:30Z"`:    "u up uq",
		`"user_id":"<u>","expires_at":"<day>T15:01:00+02:00"`:  "uq",
		`"user_id":"<u>","expires_at_or_after":"<day> 13:01"`:  "uq ud",
		`"user_id":"<u>","expires_at_or_before":"<day>T1301Z"`: "u up uq",

		`"domain_id":"<d>","expires_at_or_after":"<day>T13:02Z","expires_at_or_before":"<day>T13:02:59Z"`: "ud",
	} {
		c.IDs["day"] = c.Now().Format(time.DateOnly)
		tokens := map[string]apitest.Client{"u": c.Issue(c.IDs["u"], apitest.Unscoped)}
		exchanged := c.Exchange(tokens["u"].Token, c.OnProject("p"))
		tokens["up"], c.IDs["audit"] = exchanged.Client(), exchanged.Text("token.audit_ids.1")
		for i, scope := range []format.Scope{c.OnProject("q"), c.OnDomain("d"), c.OnProject("p")} {
			c.Advance(time.Minute)
			name := []string{"uq", "ud", "vp"}[i]
			tokens[name] = c.Issue(c.IDs[name[:1]], scope)
		}
		c.RenewAdmin()
		postEvent(c, 201, criteria)
		c.RenewAdmin()
		for name, client := range tokens {
			if died := c.Admin.Validate(client.Token).Status == 404; died != slices.Contains(strings.Fields(dying), name) {
				t.Errorf("after {%s}, the token %s is dead: %v", criteria, name, died)
			}
		}
		c.Alive(c.Issue(c.IDs["u"], c.OnProject("p")))
		c.Advance(24*time.Hour - 3*time.Minute)
	}
}

func TestAnEventThatCouldRevokeMoreThanWasMeantIsRefused(t *testing.T) {
	c := apitest.NewNamedCloud(t)
	for criteria, cause := range map[string]string{
		``: "entity", `"issued_before":"2030-01-01"`: "entity", `"expires_at":"2030-01-01"`: "entity",
		`"user_id":"u","projectid":"p"`: "projectid", `"user_id":"u","project_id":""`: "project_id", `"user_id":"u","role_id":null`: "role_id",
		`"audit_id":"short"`: "audit_id", `"user_id":"u","audit_id":"AAAAAAAAAAAAAAAAAAAAAA"`: "audit_id",
		`"user_id":"u","issued_before":"2031-01-01"`: "future", `"user_id":"u","expires_at":"soon"`: "expires_at",
		`"trust_id":"a","OS-TRUST:trust_id":"b"`:                                   "contradicts",
		`"user_id":"u","expires_at_or_after":"2031","expires_at_or_before":"2030"`: "expires_at_or_after",
	} {
		c.Says(postEvent(c, 400, criteria), cause)
	}
	c.SendAsAdmin("200 GET /v3/OS-REVOKE/events").Has("events", "[]")
}

func TestEventsAreListedInTheCurrentFormAndInTheDrafts(t *testing.T) {
	c := apitest.NewNamedCloud(t)
	c.Advance(time.Minute)
	const at = `"2030-03-01T12:01:00.000000Z"`
	made := postEvent(c, 201, `"trust_id":"t","oauth_consumer_id":"c","role_id":"r"`)
	made.Has("event", `{"revoked_at":`+at+`,"issued_before":`+at+`,"role_id":"r","OS-TRUST:trust_id":"t","OS-OAUTH1:consumer_id":"c"}`)
	c.Advance(time.Minute)
	audit := c.Admin.Validate(c.Admin.Token).JSON("token.audit_ids.0").Raw
	c.Revoke(c.Admin)
	c.Advance(time.Minute)
	c.RenewAdmin()

	c.SendAsAdmin("200 GET /v3/OS-REVOKE/events").Has("events.0", made.JSON("event").Raw).Has("events.1.audit_id", audit)
	for _, path := range []string{"/v3/OS_REVOKE/events", "/OS_REVOKE/events"} {
		r := c.SendAsAdmin("200 GET "+path).Has("revoked.0.when_revoked", at).Has("revoked.1.audit_id", audit).
			Lists("revoked.0.@keys", "id", "when_revoked", "issued_before", "role_id", "trust_id", "oauth_consumer_id", "links")
		c.ExpectHeader(made, "Location", r.Text("revoked.0.links.self"))
		c.SendAsAdmin("200 GET "+r.Text("revoked.1.links.self")).Has("event", r.JSON("revoked.1").Raw)
	}
	for query, count := range map[string]string{
		"/v3/OS-REVOKE/events?since=2030-03-01T12:00:59.999999Z": "2", "/v3/OS-REVOKE/events?since=2030-03-01T12:01:00Z": "1",
		"/v3/OS-REVOKE/events?since=2030-03-01T14:01:00+02:00": "1", "/v3/OS-REVOKE/events?since=2031": "0", "/v3/OS-REVOKE/events?since=1900": "2",
		"/OS_REVOKE/events?revoked_since=2030-03-01T12%3A01%3A00.000000Z": "2", "/OS_REVOKE/events?revoked_since=2030-03-01T12:01:00.000001Z": "1",
	} {
		c.ExpectHeader(c.SendAsAdmin("200 GET "+query).Has("*e*.#", count), "Date", "Fri, 01 Mar 2030 12:02:00 GMT")
	}
	c.SendAsAdmin("400 GET /v3/OS-REVOKE/events?since=yesterday\n404 GET /v3/OS-REVOKE/events/1\n404 GET /v3/OS-REVOKE/events/junk")
}

func TestAClientThatPollsWithTheDateMissesNoEvent(t *testing.T) {
	c := apitest.NewNamedCloud(t)
	const writers, each = 3, 60
	var group sync.WaitGroup
	var finished atomic.Int32
	defer group.Wait()
	seen, since := map[string]bool{}, ""
	poll := func() {
		r := c.SendAsAdmin("200 GET /v3/OS-REVOKE/events?since=" + url.QueryEscape(since))
		for _, id := range r.Sorted("events.#.user_id") {
			seen[id] = true
		}
		since = r.Header.Get("Date")
	}
	poll()
	for w := range writers {
		group.Go(func() {
			defer finished.Add(1)
			r := rand.New(rand.NewPCG(uint64(w), 0))
			for i := range each {
				c.Advance(time.Duration(r.IntN(5)-1) * time.Second / 2) // sometimes back
				postEvent(c, 201, fmt.Sprintf(`"user_id":"%d-%d"`, w, i))
			}
		})
	}
	for finished.Load() < writers {
		poll()
	}
	poll()
	if len(seen) != writers*each {
		t.Errorf("the client saw %d of %d events", len(seen), writers*each)
	}
}
