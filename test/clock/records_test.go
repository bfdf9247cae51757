package clock

import (
	"errors"
	"testing"
	"time"

	"github.com/pquerna/otp/totp"

	"github.com/quoin-identity/quoin/engine"
	"github.com/quoin-identity/quoin/internal/auth/nonce"
	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

func TestAReceiptLastsFiveMinutes(t *testing.T) {
	const seed, header = "JBSWY3DPEHPK3PXPJBSWY3DPEHPK3PXP", "Openstack-Auth-Receipt"
	eachWay(t, func(t *testing.T, c *cloud) {
		c.Create("credential", `"type":"totp","user_id":%q,"blob":%q`, c.user, seed)
		c.Admin.Patch("/v3/users/"+c.user, `{"user":{"options":{"multi_factor_auth_rules":[["password","totp"]]}}}`).Expect(200)
		complete := func(receipt string) *apitest.Response {
			code, err := totp.GenerateCode(seed, c.Now())
			if err != nil {
				t.Fatal(err)
			}
			return c.As("").With(header, receipt).Post("/v3/auth/tokens", `{"auth":{"identity":{"methods":["totp"],"totp":{"user":{"id":%q,"passcode":%q}}}}}`, c.user, code)
		}
		var during string
		c.leap(func() { during = c.logIn().Expect(401).Header.Get(header) })
		after := c.logIn().Expect(401).Has("receipt.issued_at", c.now()).Header.Get(header)
		c.Advance(4 * time.Minute)
		complete(after).Expect(201)
		for _, wait := range []time.Duration{time.Minute, 20 * day, 10*day - 4*time.Minute} { // the last is the time of the leap again
			c.Advance(wait)
			complete(after).Expect(401)
			complete(during).Expect(401)
		}
	})
}

func TestALeapDeletesNoTrustDisablesNobodyAndForgetsNoNonce(t *testing.T) {
	eachWay(t, func(t *testing.T, c *cloud) {
		trust := c.Admin.Post("/v3/OS-TRUST/trusts", `{"trust":{"trustor_user_id":%q,"trustee_user_id":%q,"expires_at":%q}}`,
			c.AdminID(), c.user, c.Now().Add(day).Format(time.RFC3339)).Expect(201).Text("trust.id")
		until := c.Now().Add(10 * time.Minute)
		if err := c.Node.Nonces.Spend(t.Context(), "kind", "owner", "once", until); err != nil {
			t.Fatal(err)
		}
		c.leap(func() {})
		c.Admin.Get("/v3/OS-TRUST/trusts/" + trust).Expect(200)
		c.logIn().Expect(201)
		if err := c.Node.Nonces.Spend(t.Context(), "kind", "owner", "once", until); !errors.Is(err, nonce.ErrReplayed) {
			t.Errorf("a replay gave %v", err)
		}

		c.Admin.Patch("/v3/users/"+c.AdminID(), `{"user":{"options":{"ignore_user_inactivity":true}}}`).Expect(200)
		c.Wait(30 * day)
		if kept := c.CountStored("trust") + c.CountStored("nonces"); kept != 0 {
			t.Errorf("a clock that has stayed ahead has left %d records", kept)
		}
		c.Advance(-30 * day)
		c.logIn().Expect(401)
	}, func(s *apitest.Setup) { s.Engine.Compliance = engine.Compliance{IdleLimit: 20 * day} })
}

func TestALockOrAPasswordsAgeFromTheLeapDoesNotHoldForAMonth(t *testing.T) {
	eachWay(t, func(_ *testing.T, c *cloud) {
		change := func(from, to string) *apitest.Response {
			return c.As("").Post("/v3/users/"+c.user+"/password", `{"user":{"original_password":%q,"password":%q}}`, from, to)
		}
		c.leap(func() {
			change("p", "q").Expect(204)
			c.logIn().Expect(401)
			c.Login(c.user, "q", apitest.Unscoped).Expect(401)
		})
		c.Advance(2 * day)
		change("q", "p").Expect(204)
	}, func(s *apitest.Setup) {
		s.Engine.Compliance = engine.Compliance{LockoutAttempts: 1, LockoutDuration: time.Hour, PasswordMinAge: day}
		s.API.FailedLogins = -1
	})
}
