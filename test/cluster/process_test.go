package cluster

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/tidwall/gjson"

	"github.com/quoin-identity/quoin/internal/apitest"
	"github.com/quoin-identity/quoin/internal/etcdtest"
)

// output runs a command at the root of the repository.
func output(t *testing.T, command ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), command[0], command[1:]...)
	cmd.Dir, cmd.Stderr = "../..", t.Output()
	text, err := cmd.Output()
	if err != nil {
		t.Fatalf("%v: %v", command, err)
	}
	return strings.TrimSpace(string(text))
}

// process is a quoin serve, of this version or another, with a link of its own to etcd.
type process struct {
	t       *testing.T
	command []string
	url     string
	link    *etcdtest.Link
	logFile string
	stop    func()
}

func (s *site) process(binary string) *process {
	dir, address, link := s.TempDir(), etcdtest.FreeAddress(s), s.etcd[0].Link()
	command := []string{
		binary, "serve", "--data", filepath.Join(dir, "data"), "--listen", address,
		"--etcd", link.URL, "--etcd-prefix", s.prefix, "--master-key", s.key,
	}
	p := &process{t: s.T, command: command, url: "http://" + address, link: link, logFile: filepath.Join(dir, "log")}
	s.Cleanup(func() {
		if s.Failed() {
			s.Logf("the log of %s:\n%s", binary, p.log())
		}
	})
	p.start()
	return p
}

func (p *process) start() {
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Minute)
	log := must(os.OpenFile(p.logFile, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600))
	cmd := exec.CommandContext(ctx, p.command[0], p.command[1:]...)
	cmd.Env, cmd.Stderr, cmd.WaitDelay = []string{"QUOIN_ADMIN_PASSWORD=" + apitest.Password}, log, 10*time.Second
	cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGTERM) }
	p.stop = func() {
		cancel()
		_ = cmd.Wait() // its error is only that it was told to stop
	}
	p.t.Cleanup(p.stop)
	must(0, cmd.Start())
	must(0, log.Close())
	p.awaitReady()
}

func (p *process) log() string { return string(must(os.ReadFile(p.logFile))) }

func (p *process) awaitReady() {
	p.t.Helper()
	etcdtest.Eventually(p.t, "the server is ready", func() bool {
		got, err := p.send(call{method: http.MethodGet, path: "/ready"})
		return err == nil && got.status == http.StatusOK
	})
}

type call struct{ method, path, caller, subject, body string }

type answer struct {
	status      int
	token, body string
}

func (a answer) text(path string) string { return gjson.Get(a.body, path).String() }

func (p *process) send(c call) (answer, error) {
	request := must(http.NewRequestWithContext(p.t.Context(), c.method, p.url+c.path, strings.NewReader(c.body)))
	request.Close = true
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("X-Auth-Token", c.caller)
	request.Header.Set("X-Subject-Token", c.subject)
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return answer{}, err
	}
	defer func() { _ = response.Body.Close() }()
	body, err := io.ReadAll(response.Body)
	return answer{response.StatusCode, response.Header.Get("X-Subject-Token"), string(body)}, err
}

func (p *process) expect(status int, c call) answer {
	p.t.Helper()
	got, err := p.send(c)
	if err != nil || got.status != status {
		p.t.Fatalf("%s %s at %s: got %d, want %d: %v %s", c.method, c.path, p.command[0], got.status, status, err, got.body)
	}
	return got
}

// login is the password login of a user of the default domain, on the project of the same name.
func login(name string) call {
	named := fmt.Sprintf(`"name":%q,"domain":{"id":"default"}`, name)
	body := fmt.Sprintf(`{"auth":{"identity":{"methods":["password"],"password":{"user":{%s,"password":%q}}},"scope":{"project":{%[1]s}}}}`, named, apitest.Password)
	return call{method: http.MethodPost, path: "/v3/auth/tokens", body: body}
}

// admin makes requests of one process, with a token of the admin's.
type admin struct {
	*process
	token string
}

func (p *process) admin() admin {
	p.t.Helper()
	return admin{p, p.logIn("admin")}
}

func (p *process) logIn(name string) (token string) {
	p.t.Helper()
	return p.expect(http.StatusCreated, login(name)).token
}

func (a admin) do(status int, method, path, body string) answer {
	a.t.Helper()
	return a.expect(status, call{method: method, path: path, caller: a.token, body: body})
}

func (a admin) onToken(status int, method, subject string) {
	a.t.Helper()
	a.expect(status, call{method: method, path: "/v3/auth/tokens", caller: a.token, subject: subject})
}

// member is a user with a role on a project of the same name.
type member struct{ id, userPath, projectPath, grantPath string }

func (a admin) addMember(name string) member {
	a.t.Helper()
	user := a.do(http.StatusCreated, http.MethodPost, "/v3/users", fmt.Sprintf(`{"user":{"name":%q,"password":%q}}`, name, apitest.Password)).text("user.id")
	project := a.do(http.StatusCreated, http.MethodPost, "/v3/projects", fmt.Sprintf(`{"project":{"name":%q}}`, name)).text("project.id")
	role := a.do(http.StatusOK, http.MethodGet, "/v3/roles?name=member", "").text("roles.0.id")
	m := member{user, "/v3/users/" + user, "/v3/projects/" + project, "/v3/projects/" + project + "/users/" + user + "/roles/" + role}
	a.do(http.StatusNoContent, http.MethodPut, m.grantPath, "")
	return m
}
