package cli

import (
	"strings"
	"testing"

	"github.com/quoin-identity/quoin/internal/testsupport/shelltest"
)

func TestVersionAndCompletion(t *testing.T) {
	sh := shelltest.New(t, Root)
	if got := sh.Exec("version", "", ""); got != sh.Exec("--version", "", "") || !strings.Contains(got, "store format 1") {
		t.Errorf("got %s", got)
	}
	if got := sh.Exec("__complete keys rotate --em", "", "Completion ended"); !strings.HasPrefix(got, "--emergency") || !strings.Contains(sh.Exec("completion bash", "", ""), "__complete") {
		t.Errorf("got %s", got)
	}
}
