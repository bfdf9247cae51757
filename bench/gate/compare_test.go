package gate

import (
	"flag"
	"log/slog"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/quoin-identity/quoin/bench/internal/verdict"
	"github.com/quoin-identity/quoin/engine"
	"github.com/quoin-identity/quoin/internal/node"
	"github.com/quoin-identity/quoin/internal/ops/synth"
	"github.com/quoin-identity/quoin/internal/testsupport/must"
)

// side is one half of a comparison. Each call of rate measures it once, in
// operations a second unless its name ends in another unit.
type side struct {
	name string
	rate func() float64
}

func (s side) unit() string {
	if strings.HasSuffix(s.name, "-µs") {
		return s.name
	}
	return s.name + "/s"
}

const patience = 2 * time.Second

var allRounds = flag.Bool("all-rounds", false, "give every measurement its most rounds, for figures to quote")

// measure stops the benchmark if a round gives no positive, finite result.
func measure(b *testing.B, rounds verdict.Rounds, target float64, round func() float64) verdict.Figure {
	b.Helper()
	b.ReportMetric(0, "ns/op")
	if *allRounds {
		rounds.Least = rounds.Most
	}
	return verdict.Measure(rounds, target, func() float64 {
		result := round()
		if result <= 0 || math.IsNaN(result) || math.IsInf(result, 0) {
			b.Fatalf("a round gave %v", result)
		}
		return result
	})
}

var tenfold = flag.Bool("tenfold", false, "also run what takes minutes: every abuse, the large cloud and the events at ten times their size")

// noTarget has a ratio measured, and not judged.
const noTarget = 0

// requireRatio measures both sides in turn, so that the two figures of a round share whatever
// else the machine is doing. It fails unless the median of subject over base, in all the rounds,
// is at least the target. It returns the median of the base.
func requireRatio(b *testing.B, subject, base side, rounds verdict.Rounds, target float64) float64 {
	b.Helper()
	var subjects, bases []float64
	ratio := measure(b, rounds, target, func() float64 {
		theirs, ours := base.rate(), subject.rate()
		bases, subjects = append(bases, theirs), append(subjects, ours)
		return ours / theirs
	})
	b.ReportMetric(median(subjects), subject.unit())
	b.ReportMetric(median(bases), base.unit())
	b.ReportMetric(ratio.Median(), "ratio")
	b.Logf("%s over %s is %v", subject.unit(), base.unit(), ratio)
	if ratio.Median() < target {
		b.Errorf("it must reach %.3f", target)
	}
	return median(bases)
}

// requireMedianAtMost is [requireAtMost] for a figure that differs from one round to the next.
func requireMedianAtMost(b *testing.B, rounds verdict.Rounds, most float64, unit string, round func() float64) {
	b.Helper()
	figure := measure(b, rounds, most, round)
	b.Logf("%s is %v", unit, figure)
	requireAtMost(b, figure.Median(), most, unit)
}

func requireAtMost(b *testing.B, value, most float64, unit string) {
	b.Helper()
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(value, unit)
	if value > most || math.IsNaN(value) {
		b.Errorf("%.2f %s, and the most allowed is %v", value, unit, most)
	}
}

func median(values []float64) float64 {
	return verdict.Figure(slices.Sorted(slices.Values(values))).Median()
}

// rateOf times count calls of op, or as many as fit in a while if op has become very slow.
func rateOf(count int, op func(i int)) float64 {
	began := time.Now()
	for i := range count {
		op(i)
		if i%64 == 63 && time.Since(began) > patience {
			count = i + 1
			break
		}
	}
	return float64(count) / time.Since(began).Seconds()
}

const adminPassword = "bench"

// open returns an engine that holds a cloud, on disk if there is a directory.
func open(b *testing.B, dir string, cloud synth.Cloud) *engine.Engine {
	e := reopen(b, dir)
	must.Do(cloud.Build(b.Context(), node.Of(e)))
	return e
}

func reopen(b *testing.B, dir string) *engine.Engine {
	e := must.Get(engine.Open(b.Context(), engine.Config{
		DataDir: dir, InMemory: dir == "", AdminPassword: adminPassword, Log: slog.New(slog.DiscardHandler),
	}))
	b.Cleanup(func() { must.Do(e.Close()) })
	return e
}

func adminToken(b *testing.B, e *engine.Engine) string {
	admin := engine.Ref{Name: "admin", DomainID: "default"}
	text, _, err := e.Authenticate(b.Context(), engine.Login{User: admin, Password: adminPassword, Scope: engine.ProjectScope(admin)})
	return must.Get(text, err)
}

// usual is the cloud of the validation benchmarks. With the identity service its
// catalog has twelve.
var usual = synth.Cloud{Users: 1000, GrantsPerUser: 3, Services: 11}
