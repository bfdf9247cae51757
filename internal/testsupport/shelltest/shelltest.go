// Package shelltest runs quoin's commands in a test's own process, and reads and writes the files
// that they use. A test that makes a [New] shell can't run in parallel, as it sets variables.
package shelltest

import (
	"bytes"
	"fmt"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"go.yaml.in/yaml/v3"

	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
	"github.com/quoin-identity/quoin/internal/text/userfile"
)

// Shell runs commands in the present directory.
type Shell struct {
	*testing.T
	// Root makes the command quoin, of the release that it is given.
	Root func(release string) *cobra.Command
}

// New moves to an empty directory, and sets the variables of the admin of a new cloud.
func New(t *testing.T, root func(string) *cobra.Command) Shell {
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
	return Shell{t, root}
}

// Exec returns a command's output, and fails unless its notes or its error say
// something.
func (s Shell) Exec(line, stdin, says string) string {
	s.Helper()
	var stdout, stderr bytes.Buffer
	cmd := s.Root("")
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

// WriteText writes a file that only its owner can read, and returns its path.
func WriteText(t *testing.T, path, text string) string {
	t.Helper()
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// ReadText returns what is in a file.
func ReadText(t *testing.T, path ...string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(path...))
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

// ReadPage returns a page of the manual.
func ReadPage(t *testing.T, name string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(root, "docs", name))
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

// root is the top folder of the repository. It is found before any test can leave its package's folder.
var root = func() string {
	dir, _ := os.Getwd() // without it, no page can be read
	for !userfile.Exists(filepath.Join(dir, "go.mod")) && dir != filepath.Dir(dir) {
		dir = filepath.Dir(dir)
	}
	return dir
}()

// Login is what a first start writes for its admin.
type Login struct {
	URL           string `yaml:"auth_url"`
	User          string `yaml:"username"`
	Password      string `yaml:"password"`
	UserDomain    string `yaml:"user_domain_name"`
	Project       string `yaml:"project_name"`
	ProjectDomain string `yaml:"project_domain_name"`
}

// ReadLoginFiles returns what clouds.yaml says, having checked that a shell reads the
// same from openrc and that nobody else may read either.
func ReadLoginFiles(t *testing.T, dir string) Login {
	t.Helper()
	for _, name := range []string{"clouds.yaml", "openrc"} {
		if info, err := os.Stat(filepath.Join(dir, name)); err != nil || info.Mode().Perm() != 0o600 {
			t.Fatalf("%s is not its owner's alone: %v", name, err)
		}
	}
	var file struct {
		Clouds map[string]struct{ Auth Login }
	}
	text, err := os.ReadFile(filepath.Join(dir, "clouds.yaml"))
	if err == nil {
		err = yaml.Unmarshal(text, &file)
	}
	if err != nil {
		t.Fatal(err)
	}
	auth := file.Clouds["quoin"].Auth
	const script = `. "$0"; printf '%s|' "$OS_AUTH_URL" "$OS_USERNAME" "$OS_PASSWORD" "$OS_USER_DOMAIN_NAME" "$OS_PROJECT_NAME" "$OS_PROJECT_DOMAIN_NAME"`
	sourced, err := exec.CommandContext(t.Context(), "/bin/sh", "-c", script, filepath.Join(dir, "openrc")).Output()
	if want := strings.Join([]string{auth.URL, auth.User, auth.Password, auth.UserDomain, auth.Project, auth.ProjectDomain, ""}, "|"); err != nil || string(sourced) != want {
		t.Errorf("openrc gives %q, %v; want %q", sourced, err, want)
	}
	return auth
}
