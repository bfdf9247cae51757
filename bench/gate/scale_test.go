package gate

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/quoin-identity/quoin/bench/internal/verdict"
	"github.com/quoin-identity/quoin/engine"
	"github.com/quoin-identity/quoin/httpapi"
	"github.com/quoin-identity/quoin/internal/node"
	"github.com/quoin-identity/quoin/internal/ops/synth"
	"github.com/quoin-identity/quoin/internal/testsupport/must"
)

// scaled is a cloud on disk behind the HTTP handler, with no network in between.
type scaled struct {
	synth.Cloud
	api    *httpapi.API
	caller string
	calls  int
}

func scale(b *testing.B, e *engine.Engine, cloud synth.Cloud) *scaled {
	return &scaled{Cloud: cloud, api: must.Get(httpapi.New(e, httpapi.Options{})), caller: adminToken(b, e)}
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
			s.api.ServeHTTP(response, request)
			if !strings.Contains(response.Body.String(), want) {
				b.Fatalf("%s %s: %d %s", method, path, response.Code, response.Body)
			}
		})
	}}
}

var largeCloud = synth.Cloud{Seed: 1, Users: 100_000, GrantsPerUser: 3, Services: 11}

// BenchmarkLargeCloud has the command seed a cloud, and measures all that needs one.
func BenchmarkLargeCloud(b *testing.B) {
	dir, binary := b.TempDir(), quoinBinary()
	began := time.Now()
	output("env", "QUOIN_ADMIN_PASSWORD="+adminPassword, binary, "seed", "--data", dir, "--users", fmt.Sprint(largeCloud.Users))
	took := time.Since(began)
	b.Run("seed", func(b *testing.B) { requireAtMost(b, took.Seconds(), 30, "s") })

	e := reopen(b, dir)
	large, small := scale(b, e, largeCloud), scale(b, open(b, b.TempDir(), usual), usual)
	compare := func(name string, count int, op operation) {
		b.Run(name, func(b *testing.B) {
			requireRatio(b, large.side(b, "large", count, op), small.side(b, "small", count, op), verdict.Rounds{Least: 9, Most: 45}, 1.0/2)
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
	many := must.Get(synth.Tokens(b.Context(), node.Of(e), 1_000_000, largeCloud.Subject))
	few := packed(slices.Clone(many[:1000]))
	rand.New(rand.NewPCG(3, 3)).Shuffle(len(many), func(i, j int) { many[i], many[j] = many[j], many[i] })
	many = packed(many)
	b.Run("tokens-in-process", func(b *testing.B) { // which has no target
		for _, text := range many[:len(many)/2] { // nearly every user's authorization is derived
			must.Get(e.Validate(text))
		}
		runtime.GC()
		requireRatio(b, inTurn("million", e, many), inTurn("thousand", e, few), shortRounds, 0)
	})
	must.Do(e.Close())

	b.Run("start", func(b *testing.B) {
		var resident, peak float64 // the most of any start
		requireMedianAtMost(b, verdict.Rounds{Least: 3, Most: 9}, 5, "s-to-ready", func() float64 {
			p := serve(b, dir)
			defer p.stop()
			time.Sleep(time.Second)
			resident, peak = max(resident, p.mebibytes("VmRSS")), max(peak, p.mebibytes("VmHWM"))
			return p.ready.Seconds()
		})
		requireAtMost(b, resident, 600, "MiB")
		requireAtMost(b, peak, 600, "peak-MiB")
	})
	b.Run("tokens", func(b *testing.B) {
		quoin, caller := serve(b, dir, onServerCore...), large.caller
		moveToClientCore(b)
		million, thousand := (&served{quoin, caller, many}).driven(b, catalogPath), (&served{quoin, caller, few}).driven(b, catalogPath)
		// Most of the first tokens are the first of their user, and have an authorization to derive.
		b.ReportMetric(million.side("").rate(), "cold/s")
		for million.next.Load() < int64(3*largeCloud.Users) {
			million.side("").rate()
		}
		requireRatio(b, million.side("million"), thousand.side("thousand"), drivenRounds, 0.7)
		requireAtMost(b, quoin.mebibytes("VmRSS"), 600, "MiB")
	})
}

// inTurn goes on through the tokens from one round to the next.
func inTurn(name string, e *engine.Engine, tokens []string) side {
	next, validate := 0, validator(e, tokens)
	return side{name, func() float64 { return rateOf(tokensPerRound, func(int) { validate(next); next++ }) }}
}
