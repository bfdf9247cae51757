package policy_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/quoin-identity/quoin/internal/auth/policy"
)

func warningsOf(t *testing.T, file string) []string {
	t.Helper()
	p, err := load(t, file)
	if err != nil {
		t.Fatal(err)
	}
	return p.Warnings()
}

func TestARuleThatCannotWorkGetsOneWarningWithItsLine(t *testing.T) {
	const before = "own: project_id:%(target.project.id)s\nidentity:get_project: rule:own\n"
	for rule, want := range map[string]string{
		`identity:create_user: domain_id:%(user.domain_id)s`:             "write %(target.user.domain_id)s or %(request_body.user.domain_id)s",
		`identity:list_groups: domain_id:%(domain_id)s`:                  "write %(filter_attr.domain_id)s",
		`identity:create_role: "'a':%(target.role.name)s"`:               "write %(request_body.role.name)s",
		`identity:get_user: user_id:%(target.group.id)s`:                 "names %(target.group.id)s",
		`identity:get_user: user_id:%(target.user)s`:                     "names %(target.user)s",
		`identity:get_user: role:%(request_body.user.name)s`:             "names %(request_body.user.name)s",
		`identity:list_groups: not 'a':%(filter_attr.colour)s`:           "holds for everyone",
		`identity:get_limit: project_id:x-%(target.limit.projectid)s`:    "names %(target.limit.projectid)s",
		`identity:get_user: role:%(target.user.name.foo)s`:               "names %(target.user.name.foo)s",
		`identity:get_user: role:%(target.user.options)s`:                "names %(target.user.options)s",
		`identity:get_user: role:%(target.user.options.colour)s`:         "names %(target.user.options.colour)s",
		`identity:get_user: role:%(target.user.OS-KSADM:password)s`:      "names %(target.user.OS-KSADM:password)s",
		`identity:update_user: role:%(target.user.password)s`:            "write %(request_body.user.password)s",
		`identity:get_domain: role:%(target.domain.parent_id)s`:          "names %(target.domain.parent_id)s",
		`identity:get_limit: role:%(target.limit.project.tags.0)s`:       "names %(target.limit.project.tags.0)s",
		`identity:create_trust: role:%(target.trust.roles.name)s`:        "names %(target.trust.roles.name)s",
		`identity:update_limit: role:%(request_body.limit.colour)s`:      "names %(request_body.limit.colour)s",
		`identity:get_user: tenant_id:a`:                                 "write project_id",
		`identity:get_user: token.project.domain_id:a`:                   "write project_domain_id",
		`identity:get_user: is_admin:False`:                              "names is_admin",
		`identity:get_user: service_roles:service`:                       "names service_roles",
		`identity:get_user: role:admin or rule:own`:                      "uses rule:own, whose %(target.project.id)s",
		`identity:create_user: rule:owner`:                               "uses rule:owner, whose %(user_id)s",
		`identity:create_user: not rule:admin_or_owner`:                  "uses rule:admin_or_owner, whose %(user_id)s",
		`admin_required: domain_id:%(nothing)s`:                          "names %(nothing)s",
		"helper: user_id:%(user_id)s\nidentity:create_user: rule:helper": `"helper" names %(user_id)s`,
		`unused: domain_id:%(scope.domain.id)s`:                          "write %(filter_attr.scope.domain.id)s",
		`identity:list_user: role:admin`:                                 "decides no call",
		`list_users: role:admin`:                                         `"identity:list_users"`,
		"identity:get_user: rule:absent\ndefault: rule:admin_required":   "rule:absent, which is not defined",
	} {
		got := warningsOf(t, before+rule)
		if len(got) != 1 || !strings.Contains(got[0], "policy.yaml: line 3: ") || !strings.Contains(got[0], want) {
			t.Errorf("%s: want one warning with %q, got %q", rule, want, got)
		}
	}
}

func TestARuleThatWorksGetsNoWarning(t *testing.T) {
	for _, file := range []string{
		`admin_required: role:admin or is_admin:1`,
		`identity:get_project: "'open':%(target.project.kind)s and token.project.domain.name:Default"`,
		`identity:create_user: rule:admin_or_owner`,
		`identity:list_projects_for_user: ""`,
		`identity:get_trust: "[]:%(target.trust.roles)s"`,
		`identity:get_endpoint: None:%(target.endpoint.legacy_endpoint_id)s`,
		`identity:get_user: role:%(target.user.desk.floor)s or True:%(target.user.options.lock_password)s`,
		`identity:create_user: None:%(target.user.password)s`,
		"blank: None:%(target.user.password)s\nidentity:create_user: rule:blank\nidentity:update_user: '!'",
		`identity:create_grant: domain_id:%(target.project.domain_id)s or domain_id:%(domain_id)s`,
		"mine: domain_id:%(target.user.domain_id)s or domain_id:%(target.group.domain_id)s\nidentity:get_user: rule:mine\nidentity:get_group: rule:mine",
		"identity:base: role:a\nidentity:get_user: rule:identity:base",
	} {
		if got := warningsOf(t, file); got != nil {
			t.Errorf("%s: got %q", file, got)
		}
	}
}

func TestTheDefaultsWrittenOutGetNoWarning(t *testing.T) {
	for _, enforceScope := range []bool{true, false} {
		var file strings.Builder
		for name, text := range policy.DefaultTexts(enforceScope) {
			fmt.Fprintf(&file, "%q: %q\n", name, text)
		}
		if got := warningsOf(t, file.String()); got != nil {
			t.Errorf("with scopes enforced %v: %q", enforceScope, got)
		}
	}
}

func TestAnUndefinedRuleIsTheDefaultRuleIfThereIsOne(t *testing.T) {
	expectRule(t, "default: role:a\nr: rule:absent", true)
	expectRule(t, "default: role:c\nr: rule:absent", false)
}

func TestEveryDefaultRuleOfACallHasItsKeys(t *testing.T) {
	for name := range policy.DefaultTexts(true) {
		if strings.Contains(name, ":") != policy.Default().Defines(name) {
			t.Errorf("%s has no keys, or is a helper with some", name)
		}
	}
}
