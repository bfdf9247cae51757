package gate

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/quoin-identity/quoin/bench/internal/verdict"
	"github.com/quoin-identity/quoin/internal/node"
	"github.com/quoin-identity/quoin/internal/ops/synth"
	"github.com/quoin-identity/quoin/internal/testsupport/must"
)

// The server has one processor and wrk the other.
var (
	onServerCore = []string{"taskset", "-c", "0"}
	onClientCore = []string{"taskset", "-c", "1"}
)

const (
	catalogPath   = "/v3/auth/tokens"
	noCatalogPath = catalogPath + "?nocatalog"
)

// longRounds is for rounds of a second on each side, which is the least that wrk runs for.
var longRounds = verdict.Rounds{Least: 5, Most: 21}

func writeFile(b *testing.B, name, content string) string {
	path := filepath.Join(b.TempDir(), name)
	must.Do(os.WriteFile(path, []byte(content), 0o600))
	return path
}

// validationScript makes wrk ask about each token in turn, from requests that it
// formats before it starts.
func validationScript(b *testing.B, caller string, subjects []string) string {
	return writeFile(b, "validate.lua", fmt.Sprintf(`
local subjects, requests, n = {"%s"}, {}, 0
function init()
  for i, subject in ipairs(subjects) do
    requests[i] = wrk.format("GET", nil, {["X-Auth-Token"] = "%s", ["X-Subject-Token"] = subject})
  end
end
function request()
  n = n %% #requests + 1
  return requests[n]
end
`, strings.Join(subjects, `","`), caller))
}

// load is a server under wrk, and what its requests have cost it.
type load struct {
	server       *process
	script, path string
	// connections is 32 if it is zero.
	connections int
	requests    float64
	seconds     float64
}

var (
	wrkRate  = regexp.MustCompile(`Requests/sec:\s*([\d.]+)`)
	wrkCount = regexp.MustCompile(`(\d+) requests in`)
)

func (l *load) side(b *testing.B, name string) side {
	return side{name, func() float64 {
		args := append(slices.Clone(onClientCore), "wrk", "-t1", fmt.Sprint("-c", cmp.Or(l.connections, 32)), "-d1s", "-s", l.script, "http://"+l.server.address+l.path)
		before := l.server.cpu()
		output, err := exec.CommandContext(b.Context(), args[0], args[1:]...).CombinedOutput()
		if err != nil || bytes.Contains(output, []byte("Non-2xx")) || bytes.Contains(output, []byte("Socket errors")) {
			b.Fatalf("wrk against %s: %v\n%s", name, err, output)
		}
		l.seconds += (l.server.cpu() - before).Seconds()
		l.requests += must.Get(strconv.ParseFloat(string(wrkCount.FindSubmatch(output)[1]), 64))
		if l.seconds > 0 {
			b.ReportMetric(1e6*l.seconds/l.requests, name+"-cpu-µs")
		}
		return must.Get(strconv.ParseFloat(string(wrkRate.FindSubmatch(output)[1]), 64))
	}}
}

func fetch(b *testing.B, p *process, path, caller, subject string) []byte {
	b.Helper()
	request := must.Get(http.NewRequestWithContext(b.Context(), http.MethodGet, "http://"+p.address+path, nil))
	request.Header = http.Header{"X-Auth-Token": {caller}, "X-Subject-Token": {subject}}
	request.Close = true
	response, err := http.DefaultClient.Do(request)
	must.Do(err)
	defer func() { must.Do(response.Body.Close()) }()
	body := must.Get(io.ReadAll(response.Body))
	if response.StatusCode != http.StatusOK {
		b.Fatalf("%s: %s", response.Status, body)
	}
	return body
}

// startNginx answers every request with a body from memory, under Quoin's headers. The settings
// are for its server, and go on from the word "listen" and its address.
func startNginx(b *testing.B, body []byte, settings string) *process {
	var variables, reply strings.Builder
	for i, part := range slices.Collect(slices.Chunk(body, 4000)) { // the most that one word of its configuration holds
		fmt.Fprintf(&variables, "geo $part%d { default '%s'; }\n", i, part)
		fmt.Fprintf(&reply, "$part%d", i)
	}
	address, dir := freeAddress(), b.TempDir()
	conf := writeFile(b, "nginx.conf", fmt.Sprintf(`
daemon off; master_process off; pid %[1]s/pid;
events { worker_connections 4096; }
http {
  access_log off; keepalive_timeout 300; server_tokens off; keepalive_requests 1000000000; default_type application/json;
  client_body_temp_path %[1]s; proxy_temp_path %[1]s; fastcgi_temp_path %[1]s; uwsgi_temp_path %[1]s; scgi_temp_path %[1]s;
  %[2]s
  server {
    listen %[3]s backlog=4096 %[5]s;
    add_header Vary X-Auth-Token;
    add_header X-Openstack-Request-Id req-00000000-0000-4000-8000-000000000000;
    add_header X-Subject-Token $http_x_subject_token;
    return 200 "%[4]s";
  }
}`, dir, &variables, address, &reply, settings))
	return start(b, address, append(slices.Clone(onServerCore), "nginx", "-e", "stderr", "-c", conf)...)
}

// served is a server, and tokens that a caller may validate on it.
type served struct {
	*process
	caller   string
	subjects []string
}

// serveUsual starts quoin on the usual cloud, to which more may be added.
func serveUsual(b *testing.B, wrapper []string, more ...func(*node.Node)) *served {
	s, dir := prepareUsual(b, more...)
	s.process = serve(b, dir, wrapper...)
	return s
}

// prepareUsual returns the usual cloud's tokens and its directory, which no server has yet.
func prepareUsual(b *testing.B, more ...func(*node.Node)) (s *served, dir string) {
	dir = b.TempDir()
	e := open(b, dir, usual)
	s = &served{caller: adminToken(b, e), subjects: must.Get(synth.Tokens(b.Context(), node.Of(e), 1000, usual.Subject))}
	for _, add := range more {
		add(node.Of(e))
	}
	must.Do(e.Close())
	return s, dir
}

func (s *served) validations(b *testing.B, path string) *load {
	return &load{server: s.process, script: validationScript(b, s.caller, s.subjects), path: path}
}

// imitation returns nginx sending the bytes that s sends for its first token.
func (s *served) imitation(b *testing.B, path string) *served {
	body := fetch(b, s.process, path, s.caller, s.subjects[0])
	nginx := startNginx(b, body, "")
	if !bytes.Equal(fetch(b, nginx, path, s.caller, s.subjects[0]), body) {
		b.Fatal("nginx does not send the same bytes")
	}
	return &served{nginx, s.caller, s.subjects}
}
