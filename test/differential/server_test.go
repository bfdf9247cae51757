package differential

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/tidwall/gjson"

	"github.com/quoin-identity/quoin/engine"
	"github.com/quoin-identity/quoin/httpapi"
	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

// server is one side of the comparison, with the values that scripts have kept.
type server struct {
	base   string
	values map[string]string
	// names is what each kept id and the base are called in a comparison.
	names map[string]string
	// created is the paths of what a script has made and not yet deleted.
	created []string
	// engine is nil for Keystone.
	engine *engine.Engine
}

func newServer(base, password, run string) *server {
	return &server{
		base:   base,
		values: map[string]string{"base": base, "password": jsonbody.Escape(password), "run": run},
		names:  map[string]string{base: "<base>"},
	}
}

// listen returns a listener on loopback, and its URL.
func listen(t *testing.T) (*net.TCPListener, string) {
	t.Helper()
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	return listener, "http://" + listener.Addr().String()
}

// serve answers at a listener as the command does, until the test ends.
func serve(t *testing.T, api *httpapi.API, listener net.Listener) {
	stopped := make(chan error)
	go func() { stopped <- api.Serve(t.Context(), listener) }()
	t.Cleanup(func() {
		err := <-stopped
		if err != nil {
			t.Error(err)
		}
	})
}

// startQuoin serves a new cloud.
func startQuoin(t *testing.T, run string) *server {
	t.Helper()
	listener, base := listen(t)
	cloud := apitest.New(t, apitest.Quiet, func(s *apitest.Setup) { s.Engine.PublicURL, s.Engine.Now = base, time.Now })
	serve(t, cloud.API, listener)
	quoin := newServer(base, apitest.Password, run)
	quoin.engine = cloud.Engine
	return quoin
}

// loopbackBase returns an identity URL without its version, if it is on loopback.
func loopbackBase(authURL string) (string, bool) {
	u, err := url.Parse(authURL)
	if err != nil {
		return "", false
	}
	address, _ := netip.ParseAddr(u.Hostname()) // what is no address is not loopback
	return strings.TrimSuffix(strings.TrimRight(authURL, "/"), "/v3"), address.IsLoopback() || u.Hostname() == "localhost"
}

func findKeystone(t *testing.T, run string) *server {
	t.Helper()
	if os.Getenv("QUOIN_DIFFERENTIAL") != "1" {
		t.Skip("set QUOIN_DIFFERENTIAL=1 and the variables that `.ci/peer/keystone start` prints")
	}
	base, ok := loopbackBase(os.Getenv("OS_AUTH_URL"))
	if !ok {
		t.Skip("OS_AUTH_URL is not on loopback")
	}
	return newServer(base, os.Getenv("OS_PASSWORD"), run)
}

// fork returns a copy for one script, which deletes what it made when the test ends.
func (s *server) fork(t *testing.T) *server {
	own := &server{base: s.base, values: maps.Clone(s.values), names: maps.Clone(s.names)}
	t.Cleanup(func() {
		for _, path := range slices.Backward(slices.Clone(own.created)) {
			own.remove(t, path)
		}
	})
	return own
}

// remove deletes a record, unlocking and disabling it first if need be.
func (s *server) remove(t *testing.T, path string) {
	do := func(method, body string) int {
		return s.send(t, &step{where: "cleaning up", caller: "admin", method: method, path: path, body: body}).status
	}
	status := do(http.MethodDelete, "")
	if status == http.StatusForbidden {
		path = strings.Replace(path, "/domains/", "/projects/", 1) // Keystone 22 unlocks a domain only there
		member := strings.TrimSuffix(strings.Split(path, "/")[2], "s")
		do(http.MethodPatch, fmt.Sprintf(`{%q:{"options":{"immutable":false}}}`, member))
		do(http.MethodPatch, fmt.Sprintf(`{%q:{"enabled":false}}`, member))
		status = do(http.MethodDelete, "")
	}
	if status != http.StatusNoContent && status != http.StatusNotFound {
		t.Errorf("cleaning up: DELETE %s%s gave %d", s.base, path, status)
	}
}

var placeholder = regexp.MustCompile(`<([\w-]+|x\*\d+)>`)

func (s *server) fill(t *testing.T, where, text string) string {
	return placeholder.ReplaceAllStringFunc(text, func(found string) string {
		name := strings.Trim(found, "<>")
		if count, err := strconv.Atoi(strings.TrimPrefix(name, "x*")); err == nil {
			return strings.Repeat("x", count)
		}
		if proof, ok := s.proof(name); ok {
			return proof
		}
		if s.values[name] == "" {
			t.Fatalf("%s: %s has given no value for %s", where, s.base, found)
		}
		return s.values[name]
	})
}

func (s *server) request(t *testing.T, st *step) *http.Request {
	ctx := context.WithoutCancel(t.Context()) // cleaning up sends too
	request, err := http.NewRequestWithContext(ctx, st.method, s.base+s.fill(t, st.where, st.path), strings.NewReader(s.fill(t, st.where, st.body)))
	if err != nil {
		t.Fatalf("%s: %v", st.where, err)
	}
	if st.body != "" {
		request.Header.Set("Content-Type", "application/json")
	}
	if st.caller != "nobody" {
		request.Header.Set("X-Auth-Token", s.fill(t, st.where, "<"+st.caller+">"))
	}
	for _, h := range st.headers {
		request.Header.Set(h.key, s.fill(t, st.where, h.value))
	}
	if st.oauth1 != "" {
		signOAuth1(request, strings.Fields(s.fill(t, st.where, st.oauth1)))
	}
	return request
}

func (s *server) send(t *testing.T, st *step) response {
	request := s.request(t, st)
	r, err := exchange(request)
	if err != nil {
		t.Fatalf("%s: %v", st.where, err)
	}
	s.learn(st, request.URL.EscapedPath(), r)
	return r
}

func (s *server) keep(name, value string) {
	s.values[name] = value
	if value != "" {
		s.names[value] = "<" + name + ">"
	}
}

// learn keeps what a step asks to, and notes what it made or deleted.
func (s *server) learn(st *step, path string, r response) {
	at := func(path string) string { return gjson.Get(r.body, path).String() }
	if strings.HasPrefix(r.header.Get("Content-Type"), "application/x-www-form-urlencoded") {
		form, _ := url.ParseQuery(r.body) // what it cannot read is not kept, which fails at its use
		at = form.Get
	}
	if token := r.header.Get("X-Subject-Token"); token != "" && st.method == http.MethodPost {
		name := cmp.Or(st.name, "token")
		s.keep(name, token)
		s.keep(name+"-audit", at("token.audit_ids.0"))
	} else if st.name != "" {
		s.keep(st.name, cmp.Or(at("*.id"), at("*.0.id")))
	}
	for _, k := range st.keeps {
		s.keep(k.key, at(k.value))
	}
	switch {
	case r.status == http.StatusCreated:
		for _, link := range gjson.Get(r.body, "[*.links.self,*.#.links.self].@flatten").Array() {
			if own, ok := strings.CutPrefix(link.String(), s.base+"/"); ok {
				s.created = append(s.created, "/"+own)
			}
		}
	case r.status == http.StatusNoContent && st.method == http.MethodDelete:
		s.created = slices.DeleteFunc(s.created, func(made string) bool { return made == path })
	}
}
