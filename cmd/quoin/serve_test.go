package main

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/gophercloud/gophercloud/v2"
	"github.com/gophercloud/gophercloud/v2/openstack"
	"github.com/gophercloud/gophercloud/v2/openstack/identity/v3/tokens"
	"go.yaml.in/yaml/v3"
)

// readLoginFiles returns what clouds.yaml says, having checked that a shell reads the
// same from openrc and that nobody else may read either.
func readLoginFiles(t *testing.T, dir string) cloudAuth {
	t.Helper()
	for _, name := range []string{"clouds.yaml", "openrc"} {
		if info, err := os.Stat(filepath.Join(dir, name)); err != nil || info.Mode().Perm() != 0o600 {
			t.Fatalf("%s is not its owner's alone: %v", name, err)
		}
	}
	var file struct{ Clouds map[string]cloud }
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
	if want := strings.Join([]string{auth.URL, auth.User, string(auth.Password), auth.UserDomain, auth.Project, auth.ProjectDomain, ""}, "|"); err != nil || string(sourced) != want {
		t.Errorf("openrc gives %q, %v; want %q", sourced, err, want)
	}
	return auth
}

func TestAnyPasswordSurvivesBothLoginFiles(t *testing.T) {
	for _, password := range []string{"no", "0123", "~", "a b ", `it's "$HOME" \n #*`, "two\nlines\n", "pässwörd 🔑", "-x: [y]"} {
		dir := t.TempDir()
		if err := (&firstStart{dir: dir, url: "http://[::1]:5000", password: password}).writeFiles(); err != nil {
			t.Fatal(err)
		}
		if got := readLoginFiles(t, dir).Password; string(got) != password {
			t.Errorf("%q is read back as %q", password, got)
		}
	}
}

func TestTheFirstStartSaysHowToLogInAndGophercloudCan(t *testing.T) {
	t.Parallel()
	dir := filepath.Join(t.TempDir(), "my data")
	s := startServing(t, dir, "")
	message, auth := s.readUntil("The password is"), readLoginFiles(t, dir)
	if !strings.Contains(message, ". '"+dir+"/openrc'") || strings.Contains(message, string(auth.Password)) || len(auth.Password) < 20 || auth.URL != s.url {
		t.Errorf("with %+v it says:\n%s", auth, message)
	}

	provider, err := openstack.AuthenticatedClient(t.Context(), gophercloud.AuthOptions{
		IdentityEndpoint: strings.TrimSuffix(auth.URL, "v3"), Username: auth.User, Password: string(auth.Password), DomainName: auth.UserDomain,
		Scope: &gophercloud.AuthScope{ProjectName: auth.Project, DomainName: auth.ProjectDomain},
	})
	if err != nil {
		t.Fatal(err)
	}
	identity, err := openstack.NewIdentityV3(provider, gophercloud.EndpointOpts{Region: "RegionOne", Availability: gophercloud.AvailabilityInternal})
	if err != nil {
		t.Fatal(err)
	}
	roles, err := tokens.Get(t.Context(), identity, provider.Token()).ExtractRoles()
	if err != nil || !slices.ContainsFunc(roles, func(r tokens.Role) bool { return r.Name == "admin" }) {
		t.Errorf("the roles are %v, %v", roles, err)
	}
	if valid, err := tokens.Validate(t.Context(), identity, "junk"); valid || err != nil {
		t.Errorf("junk is valid: %v, %v", valid, err)
	}
}

func TestTokensAndRevocationsSurviveAKill(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	s := startServing(t, dir, "pw")
	live, revoked := s.login(), s.login()
	s.expect(204, http.MethodDelete, "/auth/tokens", revoked, "")
	s.signal(syscall.SIGKILL)
	s.finish()

	s = startServing(t, dir, "ignored")
	s.expect(200, http.MethodGet, "/auth/tokens", live, "")
	s.expect(401, http.MethodGet, "/auth/tokens", revoked, "")
	s.login()
	s.signal(syscall.SIGINT)
	if rest, code := s.finish(); code != 0 || strings.Contains(rest, "new cloud") || readLoginFiles(t, dir).Password != "pw" {
		t.Errorf("the second start ended with %d, or was taken for a first:\n%s", code, rest)
	}
}

func TestSIGTERMFinishesTheRequestUnderWayAndExitsCleanly(t *testing.T) {
	t.Parallel()
	s := startServing(t, t.TempDir(), "pw")
	send := func(request string) (net.Conn, *bufio.Reader) {
		conn, err := new(net.Dialer).DialContext(t.Context(), "tcp", strings.Split(s.url, "/")[2])
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = conn.Close() })
		fmt.Fprint(conn, request)
		replies := bufio.NewReader(conn)
		if _, err := replies.Peek(1); err != nil {
			t.Fatal(err)
		}
		return conn, replies
	}
	_, idle := send("GET /v3 HTTP/1.1\r\nHost: q\r\n\r\n")
	busy, replies := send(fmt.Sprintf("POST /v3/auth/tokens HTTP/1.1\r\nHost: q\r\nExpect: 100-continue\r\nContent-Length: %d\r\n\r\n", len(systemLogin)))

	s.signal(syscall.SIGTERM)
	if _, err := io.ReadAll(idle); err != nil { // its end shows that the stop has begun
		t.Fatal(err)
	}
	fmt.Fprint(busy, systemLogin)
	reply, _ := io.ReadAll(replies)
	if rest, code := s.finish(); code != 0 || !strings.Contains(string(reply), "HTTP/1.1 201") {
		t.Errorf("it replied %q and ended with %d:\n%s", reply, code, rest)
	}
}

func TestSIGHUPReloadsThePolicyUnlessItIsBroken(t *testing.T) {
	t.Parallel()
	policy := writeText(t, filepath.Join(t.TempDir(), "policy.yaml"), "")
	s := startServing(t, t.TempDir(), "pw", "--policy-file", policy)
	token := s.login()
	s.expect(200, http.MethodGet, "/users", token, "")
	for _, step := range []struct{ rules, logged string }{
		{`"identity:list_users": "!"`, "policy reloaded"},
		{"\"identity:list_users\": \"@\"\n\"identity:get_user\": \"(role:a\"", "policy.yaml: line 2"},
	} {
		writeText(t, policy, step.rules)
		s.signal(syscall.SIGHUP)
		s.readUntil(step.logged)
		s.expect(403, http.MethodGet, "/users", token, "")
	}
}

func TestAMistakeStopsServeBeforeItMakesAStore(t *testing.T) {
	t.Parallel()
	taken, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = taken.Close() }()
	for args, want := range map[string]string{
		"--listen=" + taken.Addr().String():             "cannot listen on " + taken.Addr().String(),
		"--listen=5000":                                 "127.0.0.1:5000",
		"--listen=127.0.0.1:0 --public-url=example":     "public URL",
		"--listen=127.0.0.1:0 --policy-file=absent.yml": "absent.yml",
		"--listen=127.0.0.1:0 --key-rotation=1s":        "key rotation",
		"--listen=127.0.0.1:0 --colour":                 "quoin serve --help",
	} {
		dir := filepath.Join(t.TempDir(), "data")
		cmd := quoinCommand(t, nil, append([]string{"serve", "--data", dir}, strings.Fields(args)...)...)
		output, _ := cmd.CombinedOutput()
		if _, err := os.Stat(dir); err == nil || cmd.ProcessState.ExitCode() != 1 || !strings.Contains(string(output), want) {
			t.Errorf("%s: it made a directory, or ended with %v: %s", args, cmd.ProcessState, output)
		}
	}
}
