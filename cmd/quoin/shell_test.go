package main

import (
	"bytes"
	"fmt"
	"net/http/httptest"
	"os"
	"strings"
	"testing"

	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

// shell is an empty directory, with an admin's variables set.
type shell struct{ *testing.T }

func newShell(t *testing.T) shell {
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
	return shell{t}
}

// run returns a command's output, and fails unless its notes or its error say
// something.
func (s shell) run(line, stdin, says string) string {
	s.Helper()
	var stdout, stderr bytes.Buffer
	cmd := rootCommand()
	cmd.SetArgs(strings.Fields(line))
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
