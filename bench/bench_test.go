package bench_test

import (
	"context"
	"errors"
	"io"
	"log"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tidwall/gjson"

	"github.com/quoin-identity/quoin/bench"
	"github.com/quoin-identity/quoin/bench/quointest"
	"github.com/quoin-identity/quoin/engine"
	"github.com/quoin-identity/quoin/httpapi"
)

// target starts a server, and points the OS_* variables at it.
func target(t *testing.T, options ...quointest.Option) *quointest.Server {
	for _, variable := range os.Environ() {
		if name, _, _ := strings.Cut(variable, "="); strings.HasPrefix(name, "OS_") {
			t.Setenv(name, "")
		}
	}
	s := quointest.Start(t, options...)
	for name, value := range s.Env() {
		t.Setenv(name, value)
	}
	return s
}

type change func(*http.Response)

// tamper puts a proxy before the server, which may change each reply.
func tamper(t *testing.T, s *quointest.Server, alter change) {
	to, err := url.Parse(strings.TrimSuffix(s.AuthURL, "/v3"))
	if err != nil {
		t.Fatal(err)
	}
	transport := &http.Transport{}
	proxy := httptest.NewServer(&httputil.ReverseProxy{
		Rewrite: func(r *httputil.ProxyRequest) { r.SetURL(to) }, Transport: transport, ErrorLog: log.New(io.Discard, "", 0),
		ModifyResponse: func(r *http.Response) error { alter(r); return nil },
	})
	t.Cleanup(func() { proxy.Close(); transport.CloseIdleConnections() })
	t.Setenv("OS_AUTH_URL", proxy.URL+"/v3")
}

func brief(scenario string) bench.Options {
	o := bench.Defaults(scenario)
	o.WarmUp, o.Duration, o.Connections, o.Revokers, o.Users, o.Tokens = 0, 50*time.Millisecond, 2, 1, 1, 3
	return o
}

func expectNothingLeft(t *testing.T, s *quointest.Server) {
	t.Helper()
	for path, want := range map[string]int64{"domains": 1, "users": 1, "projects": 1, "credentials": 0, "OS-KDS/keys": 0} {
		request, _ := http.NewRequestWithContext(t.Context(), http.MethodGet, s.AuthURL+"/"+path, nil)
		request.Header.Set("X-Auth-Token", s.AdminToken())
		reply, err := http.DefaultClient.Do(request)
		if err != nil {
			t.Fatal(err)
		}
		body, _ := io.ReadAll(reply.Body)
		_ = reply.Body.Close()
		if count := gjson.GetBytes(body, strings.TrimPrefix(path, "OS-KDS/")+".#"); !count.Exists() || count.Int() != want {
			t.Errorf("%s: %s", path, body)
		}
	}
}

func TestEachScenarioGetsRightAnswersAndLeavesNothingBehind(t *testing.T) {
	s := target(t)
	for name, want := range map[string][]string{
		"validate":                     {"validate", "validate revoked"},
		"issue password":               {"password login", "validate new"},
		"issue token":                  {"token login", "validate new"},
		"issue application-credential": {"application login", "validate new"},
		"revoke":                       {"revoke", "token login", "validate", "validate new", "validate revoked"},
		"s3":                           {"s3", "s3 forged"},
		"kds":                          {"ticket", "ticket replayed"},
		"mixed":                        nil,
	} {
		scenario, method, hasMethod := strings.Cut(name, " ")
		o := brief(scenario)
		if hasMethod {
			o.Method = method
		}
		result, err := bench.Run(t.Context(), o)
		if err != nil || result.Err() != nil || result.Interrupted {
			t.Fatalf("%s: %v: %+v", name, err, result)
		}
		got := map[string]bool{}
		for _, op := range result.Operations {
			got[op.Name] = true
		}
		if names := slices.Sorted(maps.Keys(got)); want != nil && !slices.Equal(names, want) {
			t.Errorf("%s: got %q, want %q", name, names, want)
		}
		expectNothingLeft(t, s)
	}
}

func TestAWrongAnswerFailsTheRun(t *testing.T) {
	s := target(t)
	swap := func(method string, from, to int) change {
		return func(r *http.Response) {
			if r.Request.Method == method && r.StatusCode == from {
				r.StatusCode = to
			}
		}
	}
	garble := func(r *http.Response) {
		r.Body = io.NopCloser(strings.NewReader(strings.Repeat(" ", int(r.ContentLength))))
	}
	for _, c := range []struct {
		scenario, says string
		change         change
		want           error
	}{
		{"validate", "a revoked token was accepted", swap("GET", 404, 200), bench.ErrWrongAnswers},
		{"revoke", "a revoked token was accepted", swap("GET", 404, 200), bench.ErrWrongAnswers},
		{"validate", "a live token was refused", swap("GET", 200, 404), bench.ErrWrongAnswers},
		{"validate", "about another user", garble, bench.ErrWrongAnswers},
		{"issue", "a good login was refused", swap("POST", 201, 401), bench.ErrWrongAnswers},
		{"issue", "a live token was refused", func(r *http.Response) { r.Header.Del("X-Subject-Token") }, bench.ErrWrongAnswers},
		{"s3", "a forged signature was accepted", swap("POST", 401, 200), bench.ErrWrongAnswers},
		{"kds", "a replayed request was accepted", swap("POST", 401, 200), bench.ErrWrongAnswers},
		{"kds", "a bad signature", garble, bench.ErrWrongAnswers},
		{"validate", "HTTP 503", swap("GET", 404, 503), bench.ErrFailedRequests},
		{"validate", "HTTP 503", swap("GET", 200, 503), bench.ErrNoAnswers},
	} {
		tamper(t, s, func(r *http.Response) {
			if r.Request.UserAgent() == "" { // as only the load has none
				c.change(r)
			}
		})
		result, err := bench.Run(t.Context(), brief(c.scenario))
		if err != nil {
			t.Fatal(err)
		}
		if !errors.Is(result.Err(), c.want) || !strings.Contains(result.Faults[0].Message, c.says) {
			t.Errorf("%s, %s: got %v: %+v", c.scenario, c.says, result.Err(), result.Faults)
		}
	}
	expectNothingLeft(t, s)
}

func TestAnInterruptAtAnyPointLeavesNothingBehind(t *testing.T) {
	s := target(t)
	for after, loaded := int64(1), false; !loaded; after++ {
		ctx, interrupt := context.WithCancel(t.Context())
		var replies atomic.Int64
		tamper(t, s, func(*http.Response) {
			count := replies.Add(1)
			if count == after {
				interrupt()
			}
		})
		o := brief("kds")
		o.Duration = time.Minute
		result, err := bench.Run(ctx, o)
		loaded = result != nil
		if (loaded && (err != nil || !result.Interrupted)) || (!loaded && !errors.Is(err, context.Canceled)) {
			t.Fatalf("after %d replies: %v: %+v", after, err, result)
		}
		expectNothingLeft(t, s)
		interrupt()
	}
}

func TestTokensAreRenewedBeforeTheyExpire(t *testing.T) {
	// The clock stands still, so no token expires however slow the machine is.
	var now atomic.Int64
	now.Store(time.Now().Truncate(time.Second).UnixNano())
	s := target(t, func(c *engine.Config, _ *httpapi.Options) {
		c.TokenLifetime, c.Now = time.Second, func() time.Time { return time.Unix(0, now.Load()) }
	})
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	var mu sync.Mutex
	callers, subjects := map[string]bool{}, map[string]bool{}
	tamper(t, s, func(r *http.Response) {
		mu.Lock()
		defer mu.Unlock()
		if r.Request.UserAgent() == "" && r.StatusCode == http.StatusOK {
			callers[r.Request.Header.Get("X-Auth-Token")], subjects[r.Request.Header.Get("X-Subject-Token")] = true, true
		}
		if len(callers) >= 2 && len(subjects) >= 6 { // a slow run may see the third caller first
			stop()
		}
	})
	o := brief("validate")
	o.Duration, o.Rate = time.Minute, 200
	result, err := bench.Run(ctx, o)
	if err != nil || result.Err() != nil || !result.Interrupted {
		t.Errorf("%d callers and %d subjects were used: %v", len(callers), len(subjects), err)
	}
}

func TestMistakesAreNamedBeforeAnythingIsMade(t *testing.T) {
	s := target(t)
	o := brief("sprint")
	o.Connections, o.Rate, o.Method = 0, -1, "guess"
	_, err := bench.Run(t.Context(), o)
	for _, want := range []string{`"sprint" is not one of issue, kds`, "connections is 0", "rate is -1", `"guess"`} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
	o = brief("validate")
	o.Role = "nobody"
	if _, err := bench.Run(t.Context(), o); err == nil || !strings.Contains(err.Error(), `no role named "nobody"`) {
		t.Errorf("got %v", err)
	}
	expectNothingLeft(t, s)
}
