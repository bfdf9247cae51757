// Package processtest runs quoin as a process of its own, for tests that set this tree's binary
// beside that of the last release.
package processtest

import (
	"context"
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

	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
	"github.com/quoin-identity/quoin/internal/testsupport/etcdtest"
)

// Root returns the top folder of the repository.
func Root(t testing.TB) string {
	t.Helper()
	return filepath.Dir(Output(t, ".", "go", "env", "GOMOD"))
}

// Output runs a command in a folder, and returns what it prints.
func Output(t testing.TB, dir string, command ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), command[0], command[1:]...)
	var complaints strings.Builder
	cmd.Dir, cmd.Stderr = dir, &complaints
	text, err := cmd.Output()
	if err != nil {
		t.Fatalf("%v: %v\n%s%s", command, err, text, &complaints)
	}
	return strings.TrimSpace(string(text))
}

// Binaries returns the paths of the last release's quoin and of this tree's.
func Binaries(t testing.TB) (released, current string) {
	t.Helper()
	root, current := Root(t), filepath.Join(t.TempDir(), "current")
	Output(t, root, "go", "build", "-o", current, "./cmd/quoin")
	return Output(t, root, ".ci/released"), current
}

// Server is a quoin serve on loopback. It ends with the test, or after five minutes.
type Server struct {
	T       testing.TB
	Command []string
	URL     string

	logFile string
	cmd     *exec.Cmd
}

// Serve starts a server with more flags. A new cloud's admin has [apitest.Password].
func Serve(t testing.TB, binary string, flags ...string) *Server {
	t.Helper()
	address := etcdtest.FreeAddress(t)
	command := append([]string{binary, "serve", "--listen", address}, flags...)
	s := &Server{T: t, Command: command, URL: "http://" + address, logFile: filepath.Join(t.TempDir(), "log")}
	t.Cleanup(func() {
		s.Stop()
		if t.Failed() {
			t.Logf("the log of %s:\n%s", binary, s.Log())
		}
	})
	s.Start()
	return s
}

func (s *Server) check(err error) {
	s.T.Helper()
	if err != nil {
		s.T.Fatal(err)
	}
}

// Start runs the server again after it has stopped.
func (s *Server) Start() {
	s.T.Helper()
	log, err := os.OpenFile(s.logFile, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	s.check(err)
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Minute)
	s.T.Cleanup(cancel)
	s.cmd = exec.CommandContext(ctx, s.Command[0], s.Command[1:]...)
	s.cmd.Env, s.cmd.Stderr = []string{"QUOIN_ADMIN_PASSWORD=" + apitest.Password}, log
	s.check(s.cmd.Start())
	s.check(log.Close())
	s.AwaitReady()
}

// Stop asks the server to stop, and waits for that.
func (s *Server) Stop() { s.end(syscall.SIGTERM) }

// Kill ends the server as a crash would.
func (s *Server) Kill() { s.end(syscall.SIGKILL) }

func (s *Server) end(signal os.Signal) {
	if s.cmd == nil || s.cmd.Process == nil {
		return
	}
	// Their errors only say that it has ended.
	_ = s.cmd.Process.Signal(signal)
	_ = s.cmd.Wait()
	s.cmd = nil
}

// Log returns all that the server has logged, in all its runs.
func (s *Server) Log() string {
	text, err := os.ReadFile(s.logFile)
	s.check(err)
	return string(text)
}

// AwaitReady waits until the server says that it is ready.
func (s *Server) AwaitReady() {
	s.T.Helper()
	etcdtest.Eventually(s.T, "the server is ready", func() bool {
		got, err := s.Send(Request{Method: http.MethodGet, Path: "/ready"})
		return err == nil && got.Status == http.StatusOK
	})
}

// Request has a path, or a whole URL.
type Request struct{ Method, Path, Caller, Subject, Body string }

// Response has the token of X-Subject-Token, if any.
type Response struct {
	Status      int
	Token, Body string
}

// Text returns the value at a gjson path.
func (r Response) Text(path string) string { return gjson.Get(r.Body, path).String() }

// Send makes a request on a new connection.
func (s *Server) Send(r Request) (Response, error) {
	url := r.Path
	if strings.HasPrefix(url, "/") {
		url = s.URL + url
	}
	request, err := http.NewRequestWithContext(s.T.Context(), r.Method, url, strings.NewReader(r.Body))
	if err != nil {
		return Response{}, err
	}
	request.Close = true
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("X-Auth-Token", r.Caller)
	request.Header.Set("X-Subject-Token", r.Subject)
	request.Header.Set("Openstack-Identity-Access-Rules", "1")
	response, err := http.DefaultTransport.RoundTrip(request)
	if err != nil {
		return Response{}, err
	}
	defer func() { _ = response.Body.Close() }()
	body, err := io.ReadAll(response.Body)
	return Response{response.StatusCode, response.Header.Get("X-Subject-Token"), string(body)}, err
}

// Expect stops the test unless a request gets a status.
func (s *Server) Expect(status int, r Request) Response {
	s.T.Helper()
	got, err := s.Send(r)
	if err != nil || got.Status != status {
		s.T.Fatalf("%s %s at %s: got %d, want %d: %v %s", r.Method, r.Path, s.Command[0], got.Status, status, err, got.Body)
	}
	return got
}
