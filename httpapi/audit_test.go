package httpapi_test

import (
	"bytes"
	"fmt"
	"net/http"
	"regexp"
	"strings"
	"testing"

	"github.com/tidwall/gjson"

	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

func TestEveryRouteThatCanChangeSomethingIsAudited(t *testing.T) {
	loginOrTicket := regexp.MustCompile(`^POST .*/(tokens|token|ec2tokens|s3tokens|tickets|auth|websso|websso/{protocol_id})$|^POST /(v1|v3/OS-KDS)/groups$`)
	action := regexp.MustCompile(`^(created|updated|deleted)\.[\w:-]+$`)
	for _, r := range apitest.New(t).API.RouteInfos() {
		reads := r.Method == http.MethodGet || r.Method == http.MethodHead || r.Method == http.MethodOptions
		if action.MatchString(r.Action) == (reads || loginOrTicket.MatchString(r.Method+" "+r.Path)) {
			t.Errorf("%s %s has the action %q", r.Method, r.Path, r.Action)
		}
	}
}

func TestTheAuditLogSaysWhoDidWhatToWhichAndHoldsNoSecret(t *testing.T) {
	var log bytes.Buffer
	c := apitest.New(t, func(s *apitest.Setup) { s.API.Audit = &log })
	admin, secrets := c.AdminID(), []string{apitest.Password, c.Admin.Token, "first secret", "second secret", "typed in the wrong place"}
	var last gjson.Result
	expect := func(want ...string) {
		t.Helper()
		var got []string
		for line := range strings.Lines(log.String()) {
			last = gjson.Parse(line)
			got = append(got, fmt.Sprint(last.Get("event_type"), " ", last.Get("payload.outcome"), " ", last.Get("payload.initiator.id"), " ", last.Get("payload.target.id")))
			for _, secret := range secrets {
				if strings.Contains(line, secret) || !gjson.Valid(line) {
					t.Errorf("%s is not JSON, or holds %q", line, secret)
				}
			}
		}
		log.Reset()
		if strings.Join(got, " | ") != strings.Join(want, " ") {
			t.Errorf("got  %s\nwant %s", strings.Join(got, " | "), strings.Join(want, " "))
		}
	}
	expect("identity.authenticate success", admin, admin)

	user := c.Create("user", `"name":"line\nbreak","password":"first secret"`)
	expect("identity.user.created success", admin, user)
	if got := last.Get("payload.[typeURI,action,eventTime,target.typeURI,initiator.host.address]").Raw; got !=
		`["http://schemas.dmtf.org/cloud/audit/1.0/event","created.user","2030-03-01T12:00:00.000000+0000","data/security/account/user","192.0.2.1"]` {
		t.Errorf("got %s", got)
	}
	c.Grant(user, "reader", apitest.OnProject(c.AdminProjectID()))
	expect("identity.role_assignment.created success", admin, c.RoleID("reader"))
	if last.Get("payload.attachments.0.content.user_id").Str != user {
		t.Errorf("the grant does not name its user: %s", last)
	}

	c.Login(user, "second secret", apitest.OnProject(c.AdminProjectID()))
	expect("identity.authenticate failure", user, user)
	c.Login("typed in the wrong place", "x", apitest.OnProject(c.AdminProjectID()))
	expect("identity.authenticate failure unknown unknown")
	login := c.Login(user, "first secret", apitest.OnProject(c.AdminProjectID()))
	own := login.Client()
	secrets = append(secrets, own.Token)
	expect("identity.authenticate success", user, user)

	own.Delete("/v3/users/" + admin).Expect(403)
	expect("identity.user.deleted failure", user, admin)
	c.As("junk").Delete("/v3/users/" + admin).Expect(401)
	c.Admin.Get("/v3/users").Expect(200)
	expect()
	c.Admin.Delete("/v2.0/tokens/" + own.Token).Expect(204)
	expect("identity.token.deleted success", admin, login.Text("token.audit_ids.0"))
	c.Admin.Delete("/v2.0/tokens/" + own.Token).Expect(404)
	expect("identity.token.deleted failure", admin, "unknown")
	c.As("").Post("/v3/users/"+user+"/password", `{"user":{"original_password":"first secret","password":"second secret"}}`).Expect(204)
	expect("identity.user.updated success unknown", user)

	c.Admin.Patch("/v3/users/"+user, `{"user":{"options":{"multi_factor_auth_enabled":true,"multi_factor_auth_rules":[["password","totp"]]}}}`).Expect(200)
	c.Login(user, "second secret", apitest.OnProject(c.AdminProjectID())).Expect(401)
	expect("identity.user.updated success", admin, user, "| identity.authenticate pending", user, user)
}
