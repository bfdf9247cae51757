package httpapi_test

import (
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/quoin-identity/quoin/httpapi"
	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

func TestHealthIsAsKeystoneGivesIt(t *testing.T) {
	anyone := apitest.New(t).As("")
	if r := anyone.Get("/healthcheck").Expect(200); r.Body != "" || r.Header.Get("Content-Type") != "text/plain; charset=UTF-8" {
		t.Errorf("got %q, %v", r.Body, r.Header)
	}
	anyone.Do(http.MethodHead, "/healthcheck").Expect(204)
	anyone.With("Accept", "application/json").Get("/healthcheck").Has("@this", `{"detailed":false,"reasons":[]}`)
}

func TestAFileTakesAServerOutOfItsPool(t *testing.T) {
	file := filepath.Join(t.TempDir(), "disabled")
	c := apitest.New(t, func(s *apitest.Setup) { s.API.DisableFile = file })
	if body := c.As("").Get("/healthcheck").Expect(200).Body; body != "OK" {
		t.Errorf("got %q", body)
	}
	c.As("").Get("/ready?writes").Expect(200).Has("@this", `{"ready":true,"writable":true}`)
	if err := os.WriteFile(file, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	for _, method := range []string{http.MethodGet, http.MethodHead, http.MethodOptions} {
		c.As("").Do(method, "/healthcheck").Expect(503)
		c.As("").Do(method, "/ready").Expect(503)
	}
	c.Admin.Validate(c.Admin.Token).Expect(200)
}

func TestAServerWhoseStoreHasStoppedIsNotReady(t *testing.T) {
	c := apitest.New(t)
	if err := c.Engine.Close(); err != nil {
		t.Fatal(err)
	}
	c.As("").Get("/ready").Expect(503).Has("writable", "false")
}

func TestFailedLoginsAreLimitedForOneAccountFromOneAddress(t *testing.T) {
	c := apitest.New(t, func(s *apitest.Setup) {
		s.API.FailedLogins, s.API.TrustedProxies = 2, []netip.Prefix{netip.MustParsePrefix("192.0.2.0/24")}
	})
	try := func(from, name, password, scope string) *apitest.Response {
		return c.As("").With("X-Forwarded-For", from).Post("/v3/auth/tokens",
			`{"auth":{"identity":{"methods":["password"],"password":{"user":{"name":%q,"domain":{"id":"default"},"password":%q}}}%s}}`, name, password, scope)
	}
	const guesser = "2001:db8::1"
	for range 3 { // a right password is no guess
		try(guesser, "admin", apitest.Password, `,"scope":{"project":{"id":"none"}}`).Expect(401)
	}
	for _, name := range []string{"admin", "nobody"} { // which must not be told apart
		try(guesser, name, "wrong", "").Expect(401)
		try("10.9.9.9, 2001:db8::2, 192.0.2.7", strings.ToUpper(name), "wrong", "").Expect(401)
		if wait := try(guesser, name, apitest.Password, "").Expect(429).Header.Get("Retry-After"); wait != "30" {
			t.Errorf("Retry-After is %q", wait)
		}
	}
	c.As("").With("X-Forwarded-For", guesser).Post("/v2.0/tokens", `{"auth":{"passwordCredentials":{"username":"admin","password":"x"}}}`).Expect(429)
	try("2001:db8:1::1", "admin", apitest.Password, "").Expect(201)
	c.Advance(30 * time.Second)
	try(guesser, "admin", apitest.Password, "").Expect(201)

	for _, status := range []int{401, 401, 429} {
		c.As("").Post("/v3/users/"+c.AdminID()+"/password", `{"user":{"original_password":"wrong","password":"new"}}`).Expect(status)
	}
	id := c.Admin.Post("/v3/users/"+c.AdminID()+"/application_credentials", `{"application_credential":{"name":"a"}}`).Text("application_credential.id")
	for _, status := range []int{401, 401, 429} {
		c.As("").With("Content-Type", "application/x-www-form-urlencoded").Post("/v3/OS-OAUTH2/token", "grant_type=client_credentials&client_secret=x&client_id="+id).Expect(status)
	}
}

func TestAClientCannotChooseItsOwnAddress(t *testing.T) {
	c := apitest.New(t, func(s *apitest.Setup) { s.API.FailedLogins = 1 })
	for i, status := range []int{401, 429} {
		c.As("").With("X-Forwarded-For", fmt.Sprint("10.0.0.", i)).Post("/v3/users/x/password", `{"user":{"original_password":"a","password":"b"}}`).Expect(status)
	}
}

func TestAConnectionPastTheLimitGets503UntilAnotherEnds(t *testing.T) {
	c := apitest.New(t, func(s *apitest.Setup) { s.API.MaxConnections = 1 })
	dial, request := apitest.ListenOnLoopback(c), apitest.WireRequest(c.Admin, http.MethodGet, "/v3", "")
	first := dial()
	first.Exchange(request)
	if status, header, body := dial().Exchange(request); status != 503 || header.Get("Retry-After") == "" || !strings.Contains(body, "limit of 1 connections") {
		t.Errorf("got %d %s", status, body)
	}
	first.Exchange(apitest.WireRequest(c.Admin.With("Connection", "close"), http.MethodGet, "/v3", ""))
	if _, err := io.ReadAll(first); err != nil {
		t.Fatal(err)
	}
	if status, _, _ := dial().Exchange(request); status != 200 {
		t.Errorf("got %d", status)
	}
}

func TestAPanicCostsOneRequest(t *testing.T) {
	var broken atomic.Bool
	c := apitest.New(t, func(s *apitest.Setup) {
		now := s.Engine.Now
		s.Engine.Now = func() time.Time {
			if broken.Load() {
				panic("the clock")
			}
			return now()
		}
	})
	w := apitest.ListenOnLoopback(c)()
	for _, request := range []string{
		apitest.WireRequest(c.Admin.With("X-Subject-Token", c.Admin.Token), http.MethodGet, "/v3/auth/tokens", ""), apitest.WireRequest(c.Admin, http.MethodGet, "/v3/users", ""),
	} {
		for _, want := range []int{500, 200} {
			broken.Store(want == 500)
			if status, _, body := w.Exchange(request); status != want || strings.Contains(body, "clock") {
				t.Errorf("got %d, want %d: %s", status, want, body)
			}
		}
	}
	if !strings.Contains(c.Log(), "panic: the clock") {
		t.Error("the panic is not in the log")
	}
}

func TestTheObserverSeesEachRequestOnceAndNoClientsText(t *testing.T) {
	var mu sync.Mutex
	var seen []string
	c := apitest.New(t, func(s *apitest.Setup) {
		s.API.Observe = func(s httpapi.Served) {
			mu.Lock()
			defer mu.Unlock()
			seen = append(seen, fmt.Sprint(s.Method, " ", s.Route, " ", s.Status))
		}
	})
	w, asking := apitest.ListenOnLoopback(c)(), c.Admin.With("X-Subject-Token", c.Admin.Token)
	w.Exchange(apitest.WireRequest(asking, http.MethodHead, "/v3/auth/tokens", ""))
	w.Exchange(apitest.WireRequest(c.As(""), http.MethodGet, "/v3/auth/tokens", ""))
	w.Exchange(apitest.WireRequest(c.Admin, http.MethodGet, "/v3/users/secret", ""))
	w.Exchange(apitest.WireRequest(c.Admin, "SECRET", "/v3/users", ""))
	mu.Lock()
	defer mu.Unlock()
	if want := []string{"POST /v3/auth/tokens 201", "HEAD /v3/auth/tokens 200", "GET /v3/auth/tokens 401", "GET /v3/users/{user_id} 404", "  405"}; !slices.Equal(seen, want) {
		t.Errorf("got %q", seen)
	}
}

func TestTheAccessLogHasBothRequestIDsAndNoToken(t *testing.T) {
	const global = "req-01234567-89ab-4def-8123-456789abcdef"
	c := apitest.New(t, func(s *apitest.Setup) { s.API.AccessLog = true })
	w := apitest.ListenOnLoopback(c)()
	_, header, _ := w.Exchange(apitest.WireRequest(c.Admin.With("X-Subject-Token", c.Admin.Token).With("X-Openstack-Request-Id", global), http.MethodGet, "/v3/auth/tokens", ""))
	c.Admin.With("X-Openstack-Request-Id", c.Admin.Token).Get("/v2.0/tokens/" + c.Admin.Token).Expect(200)
	want := fmt.Sprintf(`request_id=%s route="GET /v3/auth/tokens" status=200 client=127.0.0.1 global_request_id=%s user_id=%s ms=`, header.Get("X-Openstack-Request-Id"), global, c.AdminID())
	if log := c.Log(); !strings.Contains(log, want) || strings.Contains(log, c.Admin.Token) {
		t.Errorf("got %s", log)
	}
}
