package cli

import (
	"os"
	"testing"

	"github.com/quoin-identity/quoin/internal/testsupport/shelltest"
)

func TestKDSCommandsManageKeysAndGroups(t *testing.T) {
	s := shelltest.New(t, Root)
	key := s.Exec("kds set a", "", "generation 1")
	s.Exec("kds set a --key-file -", "\uFEFF"+key+"\r\n", "generation 1")
	if next := s.Exec("kds set a", "", "generation 2"); len(key) != 25 || next == key {
		t.Errorf("the generated keys are %q and %q", key, next)
	}
	printed := s.Exec("kds set g.b?c --out b.key", "", "generation 1") + s.Exec("kds set g.b?c --key-file b.key", "", "generation 1")
	if info, err := os.Stat("b.key"); err != nil || info.Mode().Perm() != 0o600 || printed != "" {
		t.Errorf("the key's file is %v (%v), and %q was printed", info, err, printed)
	}
	s.Exec("kds groups create g", "", "")
	if got := s.Exec("kds list", "", "") + s.Exec("kds groups", "", ""); got != "a      2\ng.b?c  1\ng\n" {
		t.Errorf("the lists are %q", got)
	}
	s.Exec("kds delete a", "", "")
	s.Exec("kds groups delete g", "", "")
	if got := s.Exec("kds list", "", "") + s.Exec("kds groups list", "", ""); got != "g.b?c  1\n" {
		t.Errorf("the lists are %q", got)
	}
}

func TestKDSCommandsNameTheMistakeAndLoseNoKey(t *testing.T) {
	s := shelltest.New(t, Root)
	s.Exec("kds set a --out a.key", "", "generation 1")
	s.Exec("kds groups create g", "", "")
	for line, says := range map[string]string{
		"set a --out a.key":                "failed: a.key exists",
		"set a --out missing/a.key":        "failed: writing missing/a.key",
		"set a --key-file -":               "must be 16 bytes in base64",
		"set a --key-file a.key --out new": "does not go with",
		"set a AAAAAAAAAAAAAAAAAAAAAA==":   "failed: expected one name",
		"set a,b":                          "failed: the name",
		"set g --out g.key":                "failed: g is the name of a group. (HTTP 409)",
		"delete nobody":                    "failed: Could not find party: nobody. (HTTP 404)",
		"groups remove g":                  "failed: unknown command",
		"rotate":                           "failed: unknown command",
	} {
		s.Exec("kds "+line, "short", says)
	}
	s.Exec("kds set a --key-file a.key", "", "generation 1")
	if files, err := os.ReadDir("."); err != nil || len(files) != 1 {
		t.Errorf("the directory holds %v (%v)", files, err)
	}
	t.Setenv("OS_PASSWORD", "wrong")
	s.Exec("kds list", "", "failed: logging in: The request you have made requires authentication. (HTTP 401)")
}
