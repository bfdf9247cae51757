package clock

import (
	"net/url"
	"testing"
	"time"
)

func TestARestartDuringALeapDeletesNothing(t *testing.T) {
	eachWay(t, func(_ *testing.T, c *cloud) {
		trust := c.Admin.Post("/v3/OS-TRUST/trusts", `{"trust":{"trustor_user_id":%q,"trustee_user_id":%q,"expires_at":%q}}`,
			c.AdminID(), c.user, c.Now().Add(day).Format(time.RFC3339)).Expect(201).Text("trust.id")
		c.leap(func() { c.Restart(time.Minute) })
		c.Admin.Get("/v3/OS-TRUST/trusts/" + trust).Expect(200)
	})
}

func TestAWrongStepBackHidesNoEventAndWidensNoBound(t *testing.T) {
	eachWay(t, func(_ *testing.T, c *cloud) {
		c.Admin.Post(events, `{"event":{"user_id":"old"}}`).Expect(201)
		c.pass(2 * time.Hour)
		bound := c.now()
		c.pass(30 * time.Minute)
		c.RenewAdmin()
		later, date := c.token(), c.Admin.Get(events).Header.Get("Date")
		c.step(-30 * day)
		c.Admin.Post(events, `{"event":{"user_id":"during"}}`).Expect(201)
		c.step(30*day - 5*time.Second) // which is not quite where it was
		c.pass(time.Minute)
		c.Admin.Post(events, `{"event":{"user_id":%q,"issued_before":%s}}`, c.user, bound).Expect(201).Has("event.issued_before", bound)
		c.Admin.Validate(later).Expect(200)
		c.Admin.Get(events+"?since="+url.QueryEscape(date)).Lists("events.#.user_id", "during", c.user)
	})
}

func TestAQuickRestartWidensNoBound(t *testing.T) {
	eachWay(t, func(_ *testing.T, c *cloud) {
		bound := c.now()
		c.Advance(40 * time.Second)
		later := c.token()
		c.step(300 * time.Millisecond)
		c.Admin.Post(events, `{"event":{"user_id":%q,"issued_before":%s}}`, c.user, bound).Expect(201).Has("event.issued_before", bound)
		c.Admin.Validate(later).Expect(200)
	})
}

func TestATokenFromAShortLeapDoesNotLiveTwice(t *testing.T) {
	eachWay(t, func(_ *testing.T, c *cloud) {
		c.step(8 * time.Hour)
		during := c.token()
		c.step(-8 * time.Hour)
		for _, step := range []time.Duration{2 * time.Hour, -2 * time.Second, 6*time.Hour + time.Minute} {
			c.step(step)
			c.RenewAdmin()
			c.ExpectDead(during)
		}
	})
}
