package cli

import (
	"os"
	"testing"

	"github.com/tidwall/gjson"

	"github.com/quoin-identity/quoin/internal/testsupport/shelltest"
)

func TestMappingTestTriesRulesOnAnAssertion(t *testing.T) {
	sh := shelltest.New(t, Root)
	const rules = `[{"remote":[{"type":"urn:oid:1"},{"type":"groups"}],"local":[{"user":{"name":"{0}"},"group_ids":"{1}"}]}]`
	for name, text := range map[string]string{
		"list": rules, "object": `{"rules":` + rules + `}`, "reply": "\ufeff" + `{"mapping":{"rules":` + rules + `,"schema_version":"2.0"}}`, "broken": "[",
		"good": "urn:oid:1: a: b\r\rgroups:x;y\r\n", "short": "groups: x", "bad": "groups: x\nno colon",
	} {
		if err := os.WriteFile(name, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	for _, name := range []string{"list", "object", "reply"} {
		if got := sh.Exec("mapping test --input good --rules "+name, "", ""); gjson.Get(got, "[user.name,group_ids]|@ugly").Raw != `["a: b",["x","y"]]` {
			t.Errorf("%s gives %s", name, got)
		}
	}
	sh.Exec("mapping test --rules list --input short", "", "no rule matches")
	sh.Exec("mapping test --rules list --input good --prefix urn", "", "no rule matches")
	sh.Exec("mapping test --rules list --input bad", "", "bad: line 2")
	sh.Exec("mapping test --rules broken --input good", "", "broken is not JSON")
}
