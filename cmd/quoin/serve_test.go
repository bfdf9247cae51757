package main

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/quoin-identity/quoin/cmd/quoin/internal/cli"
	"github.com/quoin-identity/quoin/cmd/quoin/internal/server"

	"github.com/gophercloud/gophercloud/v2"
	"github.com/gophercloud/gophercloud/v2/openstack"
	"github.com/gophercloud/gophercloud/v2/openstack/identity/v3/tokens"

	"github.com/quoin-identity/quoin/internal/testsupport/shelltest"
)

func TestTheFirstStartSaysHowToLogInAndGophercloudCan(t *testing.T) {
	t.Parallel()
	dir := filepath.Join(t.TempDir(), "my data")
	s := startServing(t, dir, "")
	message, auth := s.readUntil("The password is"), shelltest.ReadLoginFiles(t, dir)
	if !strings.Contains(message, ". '"+dir+"/openrc'") || strings.Contains(message, auth.Password) || len(auth.Password) < 20 || auth.URL != s.url {
		t.Errorf("with %+v it says:\n%s", auth, message)
	}

	provider, err := openstack.AuthenticatedClient(t.Context(), gophercloud.AuthOptions{
		IdentityEndpoint: strings.TrimSuffix(auth.URL, "v3"), Username: auth.User, Password: auth.Password, DomainName: auth.UserDomain,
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
	if rest, code := s.finish(); code != 0 || strings.Contains(rest, "new cloud") || shelltest.ReadLoginFiles(t, dir).Password != "pw" {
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
	policy := shelltest.WriteText(t, filepath.Join(t.TempDir(), "policy.yaml"), "")
	s := startServing(t, t.TempDir(), "pw", "--policy-file", policy)
	token := s.login()
	s.expect(200, http.MethodGet, "/users", token, "")
	for _, step := range []struct{ rules, logged string }{
		{`"identity:list_users": "!"`, "policy reloaded"},
		{"\"identity:list_users\": \"@\"\n\"identity:get_user\": \"(role:a\"", "policy.yaml: line 2"},
	} {
		shelltest.WriteText(t, policy, step.rules)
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

func TestAServerInMemoryKeepsNothing(t *testing.T) {
	dir := t.TempDir()
	t.Chdir(dir)
	t.Setenv("TMPDIR", dir)
	var token string
	for _, status := range []int{http.StatusOK, http.StatusUnauthorized} {
		s := startServing(t, "", "pw", "--memory")
		s.readUntil("openrc")
		if token == "" {
			token = s.login()
		}
		s.expect(status, http.MethodGet, "/auth/tokens", token, "")
		s.signal(syscall.SIGTERM)
		s.finish()
	}
	if left, err := os.ReadDir(dir); err != nil || len(left) > 0 {
		t.Errorf("left behind: %v, %v", left, err)
	}
	shelltest.New(t, cli.Root).Exec("serve --memory --data d", "", "does not go with data")
}

func TestASeededCloudAcceptsTheTokensOfEachFormat(t *testing.T) {
	sh := shelltest.New(t, cli.Root)
	t.Setenv(server.PasswordVariable, "pw")
	sh.Exec("seed --data d --users 4", "", "")
	sh.Exec("seed --data d --users 4 --tokens 6", "", "")
	var k6 struct {
		URL, Caller string
		Subjects    []string
	}
	if err := json.Unmarshal([]byte(shelltest.ReadText(t, "d/tokens/tokens.json")), &k6); err != nil || k6.URL != "http://127.0.0.1:5000/v3/auth/tokens" {
		t.Fatalf("%v: %s", err, k6.URL)
	}
	tokens := slices.Concat(k6.Subjects, strings.Fields(shelltest.ReadText(t, "d/tokens/tokens.txt"))[1:])
	target := regexp.MustCompile(`GET ` + k6.URL + `\nX-Auth-Token: ` + k6.Caller + `\nX-Subject-Token: (\S+)\n(\n|$)`)
	for _, match := range target.FindAllStringSubmatch(shelltest.ReadText(t, "d/tokens/targets.txt"), -1) {
		tokens = append(tokens, match[1])
	}
	slices.Sort(tokens)
	if len(slices.Compact(tokens)) != 3*6 {
		t.Fatalf("there are %d tokens", len(tokens))
	}
	if info, err := os.Stat("d/tokens/tokens.txt"); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("others can read the tokens: %v", err)
	}

	s := startServing(t, "d", "")
	defer s.signal(syscall.SIGTERM)
	for _, token := range tokens {
		s.ask(http.StatusOK, http.MethodGet, "/auth/tokens", k6.Caller, token, "")
	}
	s.expect(http.StatusCreated, http.MethodPost, "/auth/tokens", "", `{"auth":{"identity":{"methods":["password"],"password":
		{"user":{"name":"user-3","domain":{"id":"default"},"password":"pw"}}},"scope":{"project":{"name":"project-1","domain":{"id":"default"}}}}}`)
}
