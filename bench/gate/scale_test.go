package gate

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/quoin-identity/quoin/bench/internal/drive"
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
	dir, took := seed(b, largeCloud.Users)
	b.Run("seed", func(b *testing.B) { requireAtMost(b, took.Seconds(), 30, "s") })
	if *tenfold {
		b.Run("tenfold", func(b *testing.B) {
			dir, tenfoldTook := seed(b, 10*largeCloud.Users)
			b.Logf("seeding took %.1f s", tenfoldTook.Seconds())
			requireAtMost(b, tenfoldTook.Seconds()/took.Seconds(), 12, "times-the-seed")
			requireStart(b, dir, 16, 2.5*1024)
		})
	}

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
	// Between them, few and firsts have one token of each user.
	few, firsts := packed(slices.Clone(many[:1000])), shuffled(many[1000:largeCloud.Users])
	many = shuffled(many)
	b.Run("tokens-in-process", func(b *testing.B) {
		for _, text := range many[:len(many)/2] { // nearly every user's authorization is derived
			must.Get(e.Validate(text))
		}
		runtime.GC()
		requireRatio(b, inTurn("million", e, many), inTurn("thousand", e, few), shortRounds, noTarget)
	})
	must.Do(e.Close())

	b.Run("start", func(b *testing.B) { requireAtMost(b, requireStart(b, dir, 5, 600), 600, "peak-MiB") })
	b.Run("tokens", func(b *testing.B) {
		quoin, caller := serve(b, dir, onServerCore...), large.caller
		moveToClientCore(b)
		million, thousand := (&served{quoin, caller, many}).driven(b, catalogPath), (&served{quoin, caller, few}).driven(b, catalogPath)
		reportCold(b, (&served{quoin, caller, firsts}).driven(b, catalogPath), len(firsts), thousand)
		requireRatio(b, million.side("million"), thousand.side("thousand"), drivenRounds, 0.7)
		requireAtMost(b, quoin.mebibytes("VmRSS"), 600, "MiB")
	})
}

// seed has the command make a cloud.
func seed(b *testing.B, users int) (dir string, took time.Duration) {
	dir, binary := b.TempDir(), quoinBinary()
	began := time.Now()
	output("env", "QUOIN_ADMIN_PASSWORD="+adminPassword, binary, "seed", "--data", dir, "--users", fmt.Sprint(users))
	return dir, time.Since(began)
}

// requireStart starts a server several times. It returns the most memory that any start has had.
func requireStart(b *testing.B, dir string, seconds, mebibytes float64) (peak float64) {
	var resident float64
	requireMedianAtMost(b, verdict.Rounds{Least: 3, Most: 9}, seconds, "s-to-ready", func() float64 {
		p := serve(b, dir)
		defer p.stop()
		time.Sleep(time.Second)
		resident, peak = max(resident, p.mebibytes("VmRSS")), max(peak, p.mebibytes("VmHWM"))
		return p.ready.Seconds()
	})
	b.Logf("at its peak it had %.0f MiB, and then %.0f", peak, resident)
	requireAtMost(b, resident, mebibytes, "MiB")
	return peak
}

// reportCold validates some tokens that each have an authorization to derive. It takes them in one pass,
// with the garbage collections that they cause, and the warm rate before and after that.
func reportCold(b *testing.B, cold *driven, count int, warm *driven) {
	var warms []float64
	measureWarm := func() {
		for range 4 {
			warms = append(warms, warm.side("").rate())
		}
	}
	measureWarm()
	ctx, stop := context.WithCancel(b.Context())
	defer stop()
	began := time.Now()
	outcome := cold.target.Run(ctx, drive.Plan{Duration: time.Minute, Crews: []drive.Crew{{Workers: connections, Step: func(w *drive.Worker) {
		cold.step(w)
		if cold.next.Load() >= int64(count) {
			stop()
		}
	}}}})
	rate := float64(cold.next.Load()) / time.Since(began).Seconds()
	if len(outcome.Faults) > 0 {
		b.Fatalf("there were faults: %v", outcome.Faults)
	}
	measureWarm()
	b.ReportMetric(rate, "cold/s")
	b.ReportMetric(rate/median(warms), "cold-over-warm")
}

func shuffled(tokens []string) []string {
	tokens = slices.Clone(tokens)
	rand.New(rand.NewPCG(3, 3)).Shuffle(len(tokens), func(i, j int) { tokens[i], tokens[j] = tokens[j], tokens[i] })
	return packed(tokens)
}

// inTurn goes on through the tokens from one round to the next.
func inTurn(name string, e *engine.Engine, tokens []string) side {
	next, validate := 0, validator(e, tokens)
	return side{name, func() float64 { return rateOf(tokensPerRound, func(int) { validate(next); next++ }) }}
}
