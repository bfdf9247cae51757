package bench

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/quoin-identity/quoin/httpapi"
	"github.com/quoin-identity/quoin/internal/synth"
)

// scaled is a cloud on disk behind the HTTP handler, with no network in between.
type scaled struct {
	synth.Cloud
	api    *httpapi.API
	caller string
	calls  int
}

func openScaled(b *testing.B, dir string, cloud synth.Cloud) (*scaled, func() error) {
	e := open(b, dir, cloud)
	return &scaled{Cloud: cloud, api: must(httpapi.New(e, httpapi.Options{})), caller: adminToken(b, e)}, e.Close
}

// operation returns a request about user i, and what its reply must hold.
type operation func(c synth.Cloud, i int) (method, path, body, want string)

func (s *scaled) side(b *testing.B, name string, count int, op operation) side {
	return side{name, func() float64 {
		return rateOf(count, func(int) {
			s.calls += 7919 // a prime stride, so that no user is warm from the call before
			method, path, body, want := op(s.Cloud, s.calls)
			request, response := httptest.NewRequestWithContext(b.Context(), method, path, strings.NewReader(body)), httptest.NewRecorder()
			request.Header.Set("X-Auth-Token", s.caller)
			if s.api.ServeHTTP(response, request); !strings.Contains(response.Body.String(), want) {
				b.Fatalf("%s %s: %d %s", method, path, response.Code, response.Body)
			}
		})
	}}
}

func BenchmarkLargeCloud(b *testing.B) {
	dir := b.TempDir()
	large, closeLarge := openScaled(b, dir, synth.Cloud{Users: 100_000, GrantsPerUser: 3, Services: 11})
	small, _ := openScaled(b, b.TempDir(), usual)
	compare := func(name string, count int, op operation) {
		b.Run(name, func(b *testing.B) {
			requireRatio(b, large.side(b, "large", count, op), small.side(b, "small", count, op), 9, 1.0/2)
		})
	}
	compare("write", 100, func(_ synth.Cloud, i int) (_, _, _, _ string) {
		name := fmt.Sprint("new-", i)
		return http.MethodPost, "/v3/projects", `{"project":{"name":"` + name + `"}}`, `"name":"` + name + `"`
	})
	compare("name", 2000, func(c synth.Cloud, i int) (_, _, _, _ string) {
		return http.MethodGet, "/v3/users?name=" + c.UserName(i), "", c.UserID(i)
	})
	compare("assignments", 2000, func(c synth.Cloud, i int) (_, _, _, _ string) {
		return http.MethodGet, "/v3/role_assignments?user.id=" + c.UserID(i), "", c.ProjectID(i)
	})
	check(closeLarge())
	b.Run("start", func(b *testing.B) {
		binary := buildQuoin(b)
		var ready []float64
		var resident, peak float64
		for range attempts {
			p := serve(b, binary, dir)
			time.Sleep(time.Second)
			ready, resident, peak = append(ready, p.ready.Seconds()), max(resident, p.mebibytes("VmRSS")), max(peak, p.mebibytes("VmHWM"))
			p.stop()
		}
		requireAtMost(b, median(ready), 5, "s-to-ready")
		requireAtMost(b, resident, 600, "MiB")
		requireAtMost(b, peak, 600, "peak-MiB")
	})
}
