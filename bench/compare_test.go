package bench

import (
	"log/slog"
	"slices"
	"testing"
	"time"

	"github.com/quoin-identity/quoin/engine"
	"github.com/quoin-identity/quoin/internal/node"
	"github.com/quoin-identity/quoin/internal/synth"
)

// side is one half of a comparison. Each call of rate measures it once, in
// operations a second.
type side struct {
	name string
	rate func() float64
}

// attempts is how often a comparison is made before a miss counts. A busy machine
// can spoil one attempt; slow code misses them all.
const attempts = 5

// requireRatio measures both sides in turn, so that each pair of figures shares
// the machine's mood, and fails unless the median of subject over base is at
// least the target.
func requireRatio(b *testing.B, subject, base side, rounds int, target float64) {
	b.Helper()
	b.ReportMetric(0, "ns/op")
	var ratio float64
	for range attempts {
		var subjects, bases, ratios []float64
		for range rounds {
			bases, subjects = append(bases, base.rate()), append(subjects, subject.rate())
			ratios = append(ratios, subjects[len(subjects)-1]/bases[len(bases)-1])
		}
		ratio = median(ratios)
		b.ReportMetric(median(subjects), subject.name+"/s")
		b.ReportMetric(median(bases), base.name+"/s")
		b.ReportMetric(ratio, "ratio")
		if ratio >= target {
			return
		}
		b.Logf("%s runs at %.3f of %s", subject.name, ratio, base.name)
	}
	b.Errorf("%s runs at %.3f of %s, and must reach %.3f", subject.name, ratio, base.name, target)
}

func requireAtMost(b *testing.B, value, most float64, unit string) {
	b.Helper()
	b.ReportMetric(0, "ns/op")
	if b.ReportMetric(value, unit); value > most {
		b.Errorf("%.2f %s, and the most allowed is %v", value, unit, most)
	}
}

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }

// rateOf times count calls of op.
func rateOf(count int, op func(i int)) float64 {
	began := time.Now()
	for i := range count {
		op(i)
	}
	return float64(count) / time.Since(began).Seconds()
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

// check stops the run: a benchmark whose set-up or answers are wrong has no figure.
func check(err error) {
	if err != nil {
		panic(err)
	}
}

const adminPassword = "bench"

// open returns an engine that holds a cloud, on disk if there is a directory.
func open(b *testing.B, dir string, cloud synth.Cloud) *engine.Engine {
	b.Helper()
	e := must(engine.Open(b.Context(), engine.Config{
		DataDir: dir, InMemory: dir == "", AdminPassword: adminPassword, Log: slog.New(slog.DiscardHandler),
	}))
	b.Cleanup(func() { check(e.Close()) })
	check(cloud.Build(b.Context(), node.Of(e)))
	return e
}

func adminToken(b *testing.B, e *engine.Engine) string {
	admin := engine.Ref{Name: "admin", DomainID: "default"}
	text, _, err := e.Authenticate(b.Context(), engine.Login{User: admin, Password: adminPassword, Scope: engine.ProjectScope(admin)})
	return must(text, err)
}

// usual is the cloud of the validation benchmarks. With the identity service its
// catalog has twelve.
var usual = synth.Cloud{Users: 1000, GrantsPerUser: 3, Services: 11}
