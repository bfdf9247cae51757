package main

import (
	"bytes"
	"fmt"
	"net/http/httptest"
	"os"
	"strings"
	"testing"

	"github.com/quoin-identity/quoin/internal/apitest"
)

// kdsShell is an empty directory, with an admin's variables set.
type kdsShell struct{ *testing.T }

func newKDSShell(t *testing.T) kdsShell {
	server := httptest.NewServer(apitest.New(t).API)
	t.Cleanup(server.Close)
	t.Chdir(t.TempDir())
	for _, variable := range os.Environ() {
		if name, _, _ := strings.Cut(variable, "="); strings.HasPrefix(name, "OS_") {
			t.Setenv(name, "")
		}
	}
	for name, value := range map[string]string{
		"AUTH_URL": server.URL, "USERNAME": "admin", "PASSWORD": apitest.Password,
		"PROJECT_NAME": "admin", "USER_DOMAIN_NAME": "Default", "PROJECT_DOMAIN_ID": "default",
	} {
		t.Setenv("OS_"+name, value)
	}
	return kdsShell{t}
}

// run returns a command's output, and fails unless its notes or its error say
// something.
func (s kdsShell) run(line, stdin, says string) string {
	s.Helper()
	var stdout, stderr bytes.Buffer
	cmd := rootCommand()
	cmd.SetArgs(strings.Fields("kds " + line))
	cmd.SetIn(strings.NewReader(stdin))
	cmd.SetOut(&stdout)
	cmd.SetErr(&stderr)
	if err := cmd.ExecuteContext(s.Context()); err != nil {
		fmt.Fprint(&stderr, "failed: ", err)
	}
	if !strings.Contains(stderr.String(), says) || (says == "" && stderr.Len() > 0) {
		s.Errorf("%s: said %q, want %q", line, &stderr, says)
	}
	return stdout.String()
}

func TestKDSCommandsManageKeysAndGroups(t *testing.T) {
	s := newKDSShell(t)
	key := s.run("set a", "", "generation 1")
	s.run("set a --key-file -", "\uFEFF"+key+"\r\n", "generation 1")
	if next := s.run("set a", "", "generation 2"); len(key) != 25 || next == key {
		t.Errorf("the generated keys are %q and %q", key, next)
	}
	printed := s.run("set g.b?c --out b.key", "", "generation 1") + s.run("set g.b?c --key-file b.key", "", "generation 1")
	if info, err := os.Stat("b.key"); err != nil || info.Mode().Perm() != 0o600 || printed != "" {
		t.Errorf("the key's file is %v (%v), and %q was printed", info, err, printed)
	}
	s.run("groups create g", "", "")
	if got := s.run("list", "", "") + s.run("groups", "", ""); got != "a      2\ng.b?c  1\ng\n" {
		t.Errorf("the lists are %q", got)
	}
	s.run("delete a", "", "")
	s.run("groups delete g", "", "")
	if got := s.run("list", "", "") + s.run("groups list", "", ""); got != "g.b?c  1\n" {
		t.Errorf("the lists are %q", got)
	}
}

func TestKDSCommandsNameTheMistakeAndLoseNoKey(t *testing.T) {
	s := newKDSShell(t)
	s.run("set a --out a.key", "", "generation 1")
	s.run("groups create g", "", "")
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
		s.run(line, "short", says)
	}
	s.run("set a --key-file a.key", "", "generation 1")
	if files, err := os.ReadDir("."); err != nil || len(files) != 1 {
		t.Errorf("the directory holds %v (%v)", files, err)
	}
	t.Setenv("OS_PASSWORD", "wrong")
	s.run("list", "", "failed: logging in: The request you have made requires authentication. (HTTP 401)")
}
