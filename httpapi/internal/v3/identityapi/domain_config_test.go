package identityapi_test

import (
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/quoin-identity/quoin/internal/model/domainconfig"
	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

func compatSettings(c *apitest.Cloud) []*domainconfig.Setting {
	return slices.Collect(domainconfig.Settings.All(c.Node.DB.Snapshot()))
}

func TestAnLDAPPasswordIsSealedAndNeverShown(t *testing.T) {
	const path, secret = "/v3/domains/default/config", "bind-secret"
	c := apitest.New(t)
	for _, r := range []*apitest.Response{
		c.Admin.Put(path, `{"config":{"ldap":{"url":"ldap://%%(password)s@a.test","password":"%s-1"}}}`, secret).Expect(http.StatusCreated),
		c.Admin.Patch(path+"/ldap/password", `{"config":{"password":"%s-2"}}`, secret).Expect(http.StatusOK),
		c.Admin.Patch(path+"/ldap/url", `{"config":{"password":"%s-3"}}`, secret).Expect(http.StatusForbidden),
		c.Admin.Get(path).Expect(http.StatusOK).Has("config", `{"ldap":{"url":"ldap://%(password)s@a.test"}}`),
		c.Admin.Get(path + "/ldap").Expect(http.StatusOK),
		c.Admin.Get(path + "/ldap/password").Expect(http.StatusNotFound),
	} {
		if strings.Contains(r.Body+c.Log(), secret) {
			t.Errorf("the password is in the log or in %s", r.Body)
		}
	}
	stored := compatSettings(c)[0]
	opened, err := c.Node.Master.Open(stored.Label(), stored.Sealed)
	if err != nil || string(opened) != `"`+secret+`-2"` || strings.Contains(stored.Value+string(stored.Sealed), secret) {
		t.Errorf("the stored setting is %+v, and opens as %q, %v", stored, opened, err)
	}
}

func TestARefusedDomainConfigurationChangesNothing(t *testing.T) {
	const path, kept = "/v3/domains/default/config", `{"identity":{"driver":"ldap"}}`
	c := apitest.New(t)
	c.Admin.Put(path, `{"config":%s}`, kept).Expect(http.StatusCreated)
	for _, config := range []string{
		`{}`, `{"ldap":null}`, `{"ldap":[]}`, `{"":{"":1}}`, `{"ldap":{"":1}}`,
		`{"ldap":{"url":"ldap://a.test","unknown":1}}`, `{"security_compliance":{"password_regex":"."}}`,
	} {
		c.Admin.Put(path, `{"config":%s}`, config).Expect(http.StatusForbidden)
		c.Admin.Patch(path, `{"config":%s}`, config).Expect(http.StatusForbidden)
	}
	c.Admin.Get(path).Has("config", kept)
}

func TestADomainTakesOnlyItsOwnConfigurationAlong(t *testing.T) {
	c := apitest.New(t)
	doomed := c.Create("domain", `"name":"doomed","enabled":false`)
	c.Admin.Put("/v3/domains/"+doomed+"/config", `{"config":{"ldap":{"url":"ldap://a.test","password":"p"}}}`).Expect(http.StatusCreated)
	c.Admin.Put("/v3/domains/default/config", `{"config":{"identity":{"driver":"sql"}}}`).Expect(http.StatusCreated)
	c.Admin.Delete("/v3/domains/" + doomed).Expect(http.StatusNoContent)
	if left := compatSettings(c); len(left) != 1 || left[0].DomainID != "default" {
		t.Errorf("the settings left are %+v", left)
	}
}

func TestAnyUserReadsThePasswordRulesAndNoOtherConfiguration(t *testing.T) {
	const path = "/v3/domains/default/config"
	c := apitest.New(t, func(s *apitest.Setup) {
		s.Engine.Compliance.PasswordPattern, s.Engine.Compliance.PasswordHint = `^(?=.*\w).{7,}$`, "Seven or more."
	})
	c.Admin.Put(path, `{"config":{"identity":{"driver":"sql"}}}`).Expect(http.StatusCreated)
	_, member := c.Persona("member", "member", apitest.OnProject(c.AdminProjectID()))
	member.Get(path+"/security_compliance").Expect(http.StatusOK).
		Has("config", `{"security_compliance":{"password_regex":"^(?=.*\\w).{7,}$","password_regex_description":"Seven or more."}}`)
	member.Get(path+"/security_compliance/password_regex_description").Has("config", `{"password_regex_description":"Seven or more."}`)
	for _, closed := range []string{path, path + "/identity", path + "/identity/driver", path + "/security_compliance/lockout_duration", "/v3/domains/config/default"} {
		member.Get(closed).Expect(http.StatusForbidden)
	}
	c.As("").Get(path + "/security_compliance").Expect(http.StatusUnauthorized)
}
