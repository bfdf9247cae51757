package cli

import (
	"strings"
	"testing"

	"github.com/quoin-identity/quoin/internal/testsupport/shelltest"
)

func TestConfigCheckWarnsOfAKeyThatIsNeverSupplied(t *testing.T) {
	sh := shelltest.New(t, Root)
	shelltest.WriteText(t, "policy.yaml", "# older\n\"identity:create_user\": \"domain_id:%(user.domain_id)s\"\n")
	sh.Exec("config check --policy-file policy.yaml", "", `Warning: policy.yaml: line 2: rule "identity:create_user" names %(user.domain_id)s`)
}

func TestTheManualsPolicyFileGetsNoWarningAndItsWarningIsReal(t *testing.T) {
	page := shelltest.ReadPage(t, "policy.md")
	_, example, _ := strings.Cut(page, "```yaml\n")
	example, _, _ = strings.Cut(example, "```")
	sh := shelltest.New(t, Root)
	shelltest.WriteText(t, "policy.yaml", example)
	sh.Exec("config check --policy-file policy.yaml", "", "")

	_, warning, _ := strings.Cut(page, "\nWarning: ")
	warning, _, _ = strings.Cut(warning, "\n")
	shelltest.WriteText(t, "policy.yaml", `"identity:list_groups": "domain_id:%(domain_id)s"`)
	sh.Exec("config check --policy-file policy.yaml", "", "Warning: "+warning+"\n")
}
