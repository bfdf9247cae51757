package main

import (
	"strings"
	"testing"
)

func TestConfigCheckWarnsOfAKeyThatIsNeverSupplied(t *testing.T) {
	sh := newShell(t)
	writeText(t, "policy.yaml", "# older\n\"identity:create_user\": \"domain_id:%(user.domain_id)s\"\n")
	sh.run("config check --policy-file policy.yaml", "", `Warning: policy.yaml: line 2: rule "identity:create_user" names %(user.domain_id)s`)
}

func TestEnforceScopeIsOnUnlessAFileOrAVariableTurnsItOff(t *testing.T) {
	for _, test := range []struct {
		file, variable string
		ignores        bool
	}{
		{"", "", false}, {"enforce-scope: false", "", true}, {"enforce_scope: no", "", true}, {"", "False", true}, {"enforce-scope: false", "on", false},
	} {
		t.Setenv("QUOIN_ENFORCE_SCOPE", test.variable)
		s, err := settingsFrom(t, test.file)
		if err != nil || s.api.IgnoreScope != test.ignores {
			t.Errorf("%+v: got %v, %v", test, s.api.IgnoreScope, err)
		}
	}
}

func TestTheManualsPolicyFileGetsNoWarningAndItsWarningIsReal(t *testing.T) {
	page := readPage(t, "policy.md")
	_, example, _ := strings.Cut(page, "```yaml\n")
	example, _, _ = strings.Cut(example, "```")
	sh := newShell(t)
	writeText(t, "policy.yaml", example)
	sh.run("config check --policy-file policy.yaml", "", "")

	_, warning, _ := strings.Cut(page, "\nWarning: ")
	warning, _, _ = strings.Cut(warning, "\n")
	writeText(t, "policy.yaml", `"identity:list_groups": "domain_id:%(domain_id)s"`)
	sh.run("config check --policy-file policy.yaml", "", "Warning: "+warning+"\n")
}
