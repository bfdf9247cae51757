package migration

import (
	"fmt"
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
		{keystone26, "", "true", "for Keystone 25 set the option to false"},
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
	c := k.importedWithPolicy(false)
	c.Create("role", `"name":"manager"`)
	_, manager := c.Persona("boss", "manager", apitest.OnDomain("default"))
	manager.Post("/v3/projects", `{"project":{"name":"new","domain_id":"default"}}`).Expect(http.StatusCreated)
	manager.Post("/v3/groups", `{"group":{"name":"new","domain_id":"default"}}`).Expect(http.StatusForbidden)
}

// importedWithPolicy serves an import with the rules that it has written.
func (k *keystone) importedWithPolicy(enforceScope bool) *apitest.Cloud {
	return k.imported(func(s *apitest.Setup) {
		s.API.IgnoreScope = !enforceScope
		path := filepath.Join(k.place.Dir.Path, "keystone-policy.yaml")
		if _, err := os.Stat(path); err == nil {
			s.API.PolicyFile = path
		}
	})
}

func TestAManagerHasRightsOnlyIfTheSourceIsKnownToGiveThem(t *testing.T) {
	const turnOn = `"quoin_domain_manager": "role:manager"`
	for name, test := range map[string]struct {
		revisions          []string
		enforceScope       bool
		rules              string
		manages, saysHowTo bool
	}{
		"22":                {keystone22, true, "", false, true},
		"22 without scopes": {keystone22, false, "", false, false},
		"25 to 27":          {keystone26, true, "", false, true},
		"25 without scopes": {keystone26, false, "", false, true},
		"unknown":           {[]string{"0123456789ab"}, true, "", false, true},
		"26, turned on":     {keystone26, true, turnOn, true, false},
		"28":                {keystone28, true, "", true, false},
	} {
		t.Run(name, func(t *testing.T) {
			k := newKeystone(t)
			k.Revisions = test.revisions
			k.write("keystone.conf.d/policy.conf", fmt.Sprintf("[oslo_policy]\nenforce_scope = %t\n", test.enforceScope))
			k.write("policy.d/own.yaml", `"identity:create_group": "role:manager"`+"\n"+test.rules)
			if report := must(k.run()); strings.Contains(report, turnOn) != test.saysHowTo || strings.Contains(report, "Warnings") {
				t.Errorf("want a notice about managers to be %t, and no warning:\n%s", test.saysHowTo, report)
			}
			c := k.importedWithPolicy(test.enforceScope)
			c.Create("role", `"name":"manager"`)
			id, manager := c.Persona("boss", "manager", apitest.OnDomain("default"))
			manager.Post("/v3/groups", `{"group":{"name":"new","domain_id":"default"}}`).Expect(http.StatusCreated)
			project := c.Create("project", `"name":"old","domain_id":"default"`)
			for _, reply := range []*apitest.Response{
				manager.Post("/v3/projects", `{"project":{"name":"new","domain_id":"default"}}`),
				manager.Post("/v3/users", `{"user":{"name":"new","domain_id":"default"}}`),
				manager.Put(c.GrantPath(id, "manager", apitest.OnProject(project))),
				manager.Get("/v3/roles"),
			} {
				if (reply.Status != http.StatusForbidden) != test.manages {
					t.Errorf("a manager gets %d: %s", reply.Status, reply.Body)
				}
			}
		})
	}
}

func TestWithoutScopesAListOfDomainsIsConfinedAsInTheSource(t *testing.T) {
	for _, test := range []struct {
		revisions []string
		rules     string
		confined  bool
	}{
		{keystone24, "", false},
		{keystone26, "", true},
		{keystone28, `"identity:list_domains": ""`, true},
		{keystone28, `"identity:list_domains": [["role:admin"], ["role:auditor"]]`, true},
	} {
		k := newKeystone(t)
		k.Revisions = test.revisions
		k.write("keystone.conf.d/policy.conf", "[oslo_policy]\nenforce_scope = false\n")
		k.write("policy.yaml", test.rules)
		c := k.importedWithPolicy(false)
		c.Create("domain", `"name":"other"`)
		all := c.Admin.Get("/v3/domains").Sorted("domains.#.id")
		if len(all) < 2 {
			t.Errorf("a project's admin lists only %v", all)
		}
		if test.confined {
			all = []string{"default"}
		}
		_, admin := c.Persona("keeper", "admin", apitest.OnDomain("default"))
		admin.Get("/v3/domains").Lists("domains.#.id", all...)
	}
}

func TestTheImportWarnsOfAKeyWithItsOwnFileAndLine(t *testing.T) {
	k := newKeystone(t)
	k.write("policy.yaml", "\"identity:get_user\": \"rule:later\"\n\"identity:create_user\": \"domain_id:%(user.domain_id)s\"\n")
	k.write("policy.d/more.yaml", "\n\n\"later\": \"tenant_id:%(target.user.default_project_id)s\"\n")
	says(t, must(k.run()),
		`policy.yaml: line 2: rule "identity:create_user" names %(user.domain_id)s`, "write %(target.user.domain_id)s",
		`more.yaml: line 3: rule "later" names tenant_id`)
}
