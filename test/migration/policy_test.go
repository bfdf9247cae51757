package migration

import (
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/quoin-identity/quoin/internal/keystone/keystoneconf"
	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

// The last migrations of some releases.
var (
	keystone22 = []string{"e25ffa003242", "29e87d24a316"}
	keystone24 = []string{"c88cdce8f248", "11c3b243b4cb"}
	keystone26 = []string{"c88cdce8f248", "47147121"}
	keystone28 = []string{"c88cdce8f248", "e8725d6fa226"}
)

func TestEnforceScopeComesFromTheOptionOrFromTheRelease(t *testing.T) {
	for _, test := range []struct {
		revisions             []string
		options, want, notice string
	}{
		{keystone22, "", "false", "that of Keystone 22 or 23"},
		{keystone24, "", "false", "that of Keystone 24"},
		{keystone26, "", "true", "for Keystone 25 set enforce-scope to false"},
		{keystone28, "", "true", "that of Keystone 28"},
		{[]string{"0123456789ab"}, "", "true", "no release that Quoin knows"},
		{keystone22, "enforce_scope = True", "true", "enforce_new_defaults is false"},
		{keystone22, "enforce_new_defaults = True", "false", "enforce_new_defaults is true"},
		{keystone28, "enforce_scope = off", "false", "those for a domain's manager"},
		{keystone28, "enforce_new_defaults = false", "true", "enforce_new_defaults is false"},
	} {
		k := newKeystone(t)
		k.Revisions = test.revisions
		k.write("keystone.conf.d/policy.conf", "[oslo_policy]\n"+test.options+"\n")
		report := must(k.run())
		says(t, report, test.notice)
		says(t, string(must(os.ReadFile(filepath.Join(k.place.Dir.Path, keystoneconf.SettingsFile)))), `enforce-scope: "`+test.want+`"`)
		if strings.Contains(report, "Warnings") {
			t.Errorf("there is no policy file to warn of:\n%s", report)
		}
	}
}

func TestALaterKeystoneWithoutScopesKeepsItsManagers(t *testing.T) {
	k := newKeystone(t)
	k.Revisions = keystone28
	k.write("keystone.conf.d/policy.conf", "[oslo_policy]\nenforce_scope = false\n")
	k.write("policy.yaml", `"identity:create_group": "!"`)
	c := k.imported(func(s *apitest.Setup) {
		s.API.IgnoreScope, s.API.PolicyFile = true, filepath.Join(k.place.Dir.Path, "keystone-policy.yaml")
	})
	c.Create("role", `"name":"manager"`)
	_, manager := c.Persona("boss", "manager", apitest.OnDomain("default"))
	manager.Post("/v3/projects", `{"project":{"name":"new","domain_id":"default"}}`).Expect(http.StatusCreated)
	manager.Post("/v3/groups", `{"group":{"name":"new","domain_id":"default"}}`).Expect(http.StatusForbidden)
}

func TestTheImportWarnsOfAKeyWithItsOwnFileAndLine(t *testing.T) {
	k := newKeystone(t)
	k.write("policy.yaml", "\"identity:get_user\": \"rule:later\"\n\"identity:create_user\": \"domain_id:%(user.domain_id)s\"\n")
	k.write("policy.d/more.yaml", "\n\n\"later\": \"tenant_id:%(target.user.default_project_id)s\"\n")
	says(t, must(k.run()),
		`policy.yaml: line 2: rule "identity:create_user" names %(user.domain_id)s`, "write %(target.user.domain_id)s",
		`more.yaml: line 3: rule "later" names tenant_id`)
}
