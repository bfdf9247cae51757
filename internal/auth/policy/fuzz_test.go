package policy_test

import (
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/quoin-identity/quoin/internal/auth/policy"
)

// FuzzPolicy tries its input as a whole file, and as one rule, which must then mean the
// opposite of its negation.
func FuzzPolicy(f *testing.F) {
	for _, seed := range []string{
		"role:a and (not role:c or 'x':%(target.user.id)s)", "rule:admin_required or user_id:%(user_id)s", "@", "http://x",
		"a: &x [[role:a], []]\nb: *x\n", "\uFEFF{\"a\": \"rule:b\", \"b\": \"rule:a\"}",
	} {
		f.Add(seed)
	}
	path := filepath.Join(f.TempDir(), "policy.yaml")
	load := func(t *testing.T, text string) *policy.Policy {
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		p, err := policy.Load(path)
		if err != nil && !strings.Contains(err.Error(), path) {
			t.Errorf("the error does not name the file: %v", err)
		}
		return p
	}
	f.Fuzz(func(t *testing.T, text string) {
		if p := load(t, text); p != nil {
			p.Allows("a", &facts{}, &facts{})
		}
		p := load(t, "yes_: "+strconv.Quote(text)+"\nno_: not rule:yes_\n")
		if p != nil && p.Allows("yes_", &facts{}, &facts{}) == p.Allows("no_", &facts{}, &facts{}) {
			t.Error("a rule and its negation agree")
		}
	})
}
