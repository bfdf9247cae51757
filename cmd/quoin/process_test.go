package main

import (
	"bufio"
	"context"
	"io"
	"net/http"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/quoin-identity/quoin/cmd/quoin/internal/server"
)

// beQuoin makes the test binary run as the command.
const beQuoin = "TEST_BE_QUOIN"

func TestMain(m *testing.M) {
	if os.Getenv(beQuoin) != "" {
		main()
	}
	os.Exit(m.Run())
}

// quoinCommand prepares the command, with only these of the QUOIN_* variables. It is
// killed when the test ends, or after two minutes.
func quoinCommand(t *testing.T, variables []string, args ...string) *exec.Cmd {
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	t.Cleanup(cancel)
	cmd := exec.CommandContext(ctx, os.Args[0], args...)
	inherited := slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "QUOIN_") })
	cmd.Env = slices.Concat(inherited, variables, []string{beQuoin + "=1", "GORACE=atexit_sleep_ms=0"})
	return cmd
}

// repeats is fewer with -short, which is for the race detector.
func repeats(times int) int {
	if testing.Short() {
		return times / 5
	}
	return times
}

// serving is a quoin serve that has said where it listens.
type serving struct {
	t      *testing.T
	cmd    *exec.Cmd
	url    string
	output *bufio.Scanner
	client *http.Client
	// greeting is the output up to where it listens.
	greeting string
}

func startServing(t *testing.T, dir, password string, args ...string) *serving {
	t.Helper()
	if dir != "" {
		args = append(args, "--data", dir)
	}
	cmd := quoinCommand(t, []string{server.PasswordVariable + "=" + password}, append([]string{"serve", "--listen", "127.0.0.1:0"}, args...)...)
	output, err := cmd.StdoutPipe()
	cmd.Stderr = cmd.Stdout
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = cmd.Wait() })
	s := &serving{t: t, cmd: cmd, output: bufio.NewScanner(output), client: &http.Client{Transport: &http.Transport{}}}
	s.greeting = s.readUntil("is serving ")
	_, s.url, _ = strings.Cut(strings.TrimSpace(s.greeting), "is serving ")
	return s
}

// readUntil returns the output up to the next line that holds some text.
func (s *serving) readUntil(text string) (read string) {
	s.t.Helper()
	for s.output.Scan() {
		read += s.output.Text() + "\n"
		if strings.Contains(s.output.Text(), text) {
			return read
		}
	}
	s.t.Fatalf("the output ended without %q:\n%s", text, read)
	return ""
}

func (s *serving) signal(signal os.Signal) {
	s.t.Helper()
	if err := s.cmd.Process.Signal(signal); err != nil {
		s.t.Fatal(err)
	}
}

// finish returns the rest of the output, and the exit code.
func (s *serving) finish() (rest string, code int) {
	for s.output.Scan() {
		rest += s.output.Text() + "\n"
	}
	_ = s.cmd.Wait()
	return rest, s.cmd.ProcessState.ExitCode()
}

// expect makes a request in which a token is both caller and subject, and returns
// the reply's token.
func (s *serving) expect(status int, method, path, token, body string) string {
	s.t.Helper()
	return s.ask(status, method, path, token, token, body)
}

func (s *serving) ask(status int, method, path, caller, subject, body string) string {
	s.t.Helper()
	got, err := s.try(method, path, caller, subject, body)
	if err != nil || got.status != status {
		s.t.Fatalf("%s %s: got %d, want %d: %s %v", method, path, got.status, status, got.body, err)
	}
	return got.token
}

type answer struct {
	status      int
	token, body string
}

func (s *serving) try(method, path, caller, subject, body string) (answer, error) {
	request, err := http.NewRequestWithContext(s.t.Context(), method, s.url+path, strings.NewReader(body))
	if err != nil {
		return answer{}, err
	}
	request.Header = http.Header{"X-Auth-Token": {caller}, "X-Subject-Token": {subject}}
	reply, err := s.client.Do(request)
	if err != nil {
		return answer{}, err
	}
	defer func() { _ = reply.Body.Close() }()
	text, err := io.ReadAll(reply.Body)
	return answer{reply.StatusCode, reply.Header.Get("X-Subject-Token"), string(text)}, err
}

// systemLogin is the body of a login to a server whose password is pw.
const systemLogin = `{"auth":{"identity":{"methods":["password"],"password":{"user":{"name":"admin","domain":{"id":"default"},"password":"pw"}}},"scope":{"system":{"all":true}}}}`

func (s *serving) login() string {
	s.t.Helper()
	return s.expect(201, http.MethodPost, "/auth/tokens", "", systemLogin)
}

// root returns the same server, for paths that are not under /v3.
func (s *serving) root() *serving {
	root := *s
	root.url = strings.TrimSuffix(s.url, "/v3")
	return &root
}

// stop ends the server as an operator would.
func (s *serving) stop() {
	s.t.Helper()
	s.signal(syscall.SIGTERM)
	if rest, code := s.finish(); code != 0 {
		s.t.Errorf("it ended with %d:\n%s", code, rest)
	}
}
