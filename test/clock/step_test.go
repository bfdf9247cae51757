package clock

import (
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/node/metrics"
	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

const (
	day    = 24 * time.Hour
	events = "/v3/OS-REVOKE/events"
)

// cloud has a user, and a way in which its clock is moved.
type cloud struct {
	*apitest.Cloud
	user string
	step func(time.Duration)
}

// eachWay runs a test on a server that keeps running, on one that is restarted at each step of
// the clock, and on one that crashes then.
func eachWay(t *testing.T, test func(*testing.T, *cloud), adjust ...func(*apitest.Setup)) {
	t.Parallel()
	for _, way := range []string{"running", "restarted", "crashed"} {
		t.Run(way, func(t *testing.T) {
			t.Parallel()
			c := &cloud{Cloud: apitest.New(t, append(slices.Clip(adjust), apitest.OnDisk(t.TempDir()))...)}
			c.user = c.Create("user", `"name":"u","password":"p"`)
			c.step = map[string]func(time.Duration){"running": c.pass, "restarted": c.Restart, "crashed": c.Crash}[way]
			c.Advance(time.Second)
			test(t, c)
		})
	}
}

func (c *cloud) pass(d time.Duration) {
	c.Advance(d)
	c.Maintain()
}

// leap puts the clock a month ahead for one upkeep and whatever is done meanwhile, and then right.
func (c *cloud) leap(meanwhile func()) {
	c.step(30 * day)
	c.RenewAdmin()
	meanwhile()
	c.step(-30*day + time.Second)
	c.RenewAdmin()
}

func (c *cloud) logIn() *apitest.Response { return c.Login(c.user, "p", apitest.Unscoped) }

func (c *cloud) token() string { return c.Issue(c.user, apitest.Unscoped).Token }

func (c *cloud) now() string { return `"` + c.Now().Format("2006-01-02T15:04:05.000000Z") + `"` }

func TestATokenShowsWhenItWasIssued(t *testing.T) {
	eachWay(t, func(_ *testing.T, c *cloud) {
		c.leap(func() {})
		for range 3 {
			c.Advance(10 * time.Minute)
			issuedAt, issued := c.now(), c.logIn().Expect(201)
			issued.Has("token.issued_at", issuedAt)
			c.step(time.Minute)
			c.RenewAdmin()
			text := issued.Client().Token
			c.Admin.Validate(text).Expect(200).Has("token.issued_at", issuedAt)
			c.Admin.Get("/v2.0/tokens/"+text).Expect(200).Has("access.token.issued_at", issuedAt)
		}
	})
}

func TestAnEventRevokesByTheTimesThatTokensShow(t *testing.T) {
	eachWay(t, func(_ *testing.T, c *cloud) {
		before, during := c.token(), ""
		c.leap(func() { during = c.token() })
		c.Advance(time.Hour / 2)
		earlier, bound := c.token(), c.now()
		c.Advance(time.Second)
		later := c.token()
		for _, text := range []string{before, during, earlier} {
			c.Admin.Validate(text).Expect(200)
		}
		c.Admin.Post(events, `{"event":{"user_id":%q,"issued_before":%s}}`, c.user, bound).Expect(201).
			Has("event.issued_before", bound).Has("event.revoked_at", c.now())
		for _, text := range []string{before, during, earlier} {
			c.ExpectDead(text)
		}
		c.Admin.Validate(later).Expect(200)
		c.Admin.Post(events, `{"event":{"user_id":%q,"issued_before":%s}}`, c.user, c.now()).Expect(201)
		c.ExpectDead(later)
		c.Advance(time.Second)
		c.Admin.Validate(c.token()).Expect(200)
	})
}

func TestATokenFromTheLeapLivesOneLifetimeAndNeverAgain(t *testing.T) {
	eachWay(t, func(_ *testing.T, c *cloud) {
		var during string
		c.leap(func() { during = c.token() })
		for _, wait := range []time.Duration{time.Hour + time.Second, 3 * day, 27*day - time.Hour} {
			c.step(wait)
			c.RenewAdmin()
			c.ExpectDead(during)
		}
	})
}

func (c *cloud) keys() (primary uint8, count int) {
	keys, err := c.Node.Keys.Keys(c.Node.DB.Snapshot())
	if err != nil {
		c.T.Fatal(err)
	}
	return keys[slices.IndexFunc(keys, func(k format.Key) bool { return k.Role == format.Primary })].ID, len(keys)
}

func TestKeysRotateAndEventsArePrunedWithNoTokenRevived(t *testing.T) {
	eachWay(t, func(t *testing.T, c *cloud) {
		var revoked []string
		revoke := func() {
			revoked = append(revoked, c.token())
			c.Admin.With("X-Subject-Token", revoked[len(revoked)-1]).Delete("/v3/auth/tokens").Expect(204)
		}
		revoke()
		c.leap(revoke)
		revoke()
		for days := 1; days <= 31; days++ {
			old, _ := c.keys()
			c.step(day)
			c.RenewAdmin()
			primary, count := c.keys()
			if primary == old || count > 7 {
				t.Fatalf("on day %d the primary key was %d and is %d, of %d", days, old, primary, count)
			}
			if kept, want := c.Node.Revocations.Len(), map[bool]int{true: 2}[days <= 2]; kept != want {
				t.Fatalf("on day %d there are %d events, and should be %d", days, kept, want)
			}
			for _, text := range revoked {
				c.Admin.With("X-Subject-Token", text).Get("/v3/auth/tokens?allow_expired=1").Expect(404)
			}
			if days == 4 {
				c.step = c.pass // which is quicker
			}
		}
		c.pass(3 * day)
		if kept := c.CountStored("checkpoint"); kept != 0 {
			t.Errorf("%d checkpoints have outlasted the step", kept)
		}
	})
}

func TestAWrongStepBackEndsNoToken(t *testing.T) {
	eachWay(t, func(_ *testing.T, c *cloud) {
		live, revoked := c.token(), c.token()
		c.Admin.With("X-Subject-Token", revoked).Delete("/v3/auth/tokens").Expect(204)
		c.step(-30 * day)
		c.logIn().Expect(201)
		c.step(30*day + time.Minute)
		c.Maintain()
		c.Admin.Validate(live).Expect(200)
		c.ExpectDead(revoked)
		issuedAt := c.Now().Format("2006-01-02T15:04:05")
		if got := c.logIn().Expect(201).Text("token.issued_at"); !strings.HasPrefix(got, issuedAt) {
			c.T.Errorf("a token of %s shows %s", issuedAt, got)
		}
	})
}

func TestAnEventCoversTheTokensFromBeforeTheClockWasSetBack(t *testing.T) {
	eachWay(t, func(_ *testing.T, c *cloud) {
		for _, back := range []time.Duration{time.Second, 10 * time.Minute, 3 * day} {
			c.Advance(time.Hour)
			text := c.token()
			c.step(-back)
			c.RenewAdmin()
			c.Admin.Validate(text).Expect(200)
			c.Admin.Post(events, `{"event":{"user_id":%q}}`, c.user).Expect(201)
			c.ExpectDead(text)
			c.Admin.Validate(c.token()).Expect(200)
		}
	})
}

func TestAPollerMissesNoEventAndIsNotSentOldOnesForEver(t *testing.T) {
	eachWay(t, func(t *testing.T, c *cloud) {
		date := c.Admin.Get(events).Header.Get("Date")
		postAndPoll := func(id string) []string {
			c.Admin.Post(events, `{"event":{"user_id":%q}}`, id).Expect(201)
			polled := c.Admin.Get(events + "?since=" + url.QueryEscape(date)).Expect(200)
			date = polled.Header.Get("Date")
			ids := polled.Sorted("events.#.user_id")
			if !slices.Contains(ids, id) {
				t.Errorf("the poller has missed %q, and got %q", id, ids)
			}
			return ids
		}
		c.leap(func() { date = c.Admin.Get(events).Header.Get("Date") })
		postAndPoll("first")
		postAndPoll("in the same second")
		c.Advance(time.Minute)
		postAndPoll("later")
		c.Advance(time.Minute)
		if ids := postAndPoll("last"); len(ids) > 2 {
			t.Errorf("the poller got %q", ids)
		}
	})
}

func TestACounterFarAheadShowsInTheLogAndInAMetric(t *testing.T) {
	eachWay(t, func(t *testing.T, c *cloud) {
		scrape := func() string {
			m, reply := metrics.New("test"), httptest.NewRecorder()
			m.Watch(c.Node, func() int { return 0 })
			m.Handler().ServeHTTP(reply, httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/metrics", nil))
			return reply.Body.String()
		}
		const metric, warning = "\nquoin_counter_ahead_of_clock_seconds ", `level=WARN msg="the counter of issue times is ahead of the clock`
		if !strings.Contains(scrape(), metric+"0\n") || strings.Contains(c.Log(), warning) {
			t.Errorf("with a right clock:\n%s\n%s", scrape(), c.Log())
		}
		c.leap(func() {})
		if !strings.Contains(scrape(), metric+"2.59") || !strings.Contains(c.Log(), warning) {
			t.Errorf("after the leap:\n%s\n%s", scrape(), c.Log())
		}
	})
}
