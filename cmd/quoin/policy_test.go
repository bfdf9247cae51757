package main

import "testing"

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
