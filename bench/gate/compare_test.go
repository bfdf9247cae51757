package gate

import (
	"flag"
	"log/slog"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/quoin-identity/quoin/engine"
	"github.com/quoin-identity/quoin/internal/node"
	"github.com/quoin-identity/quoin/internal/synth"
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

// A miss counts only after so many attempts, over so long. A shared machine can favour
// one side for the better part of a minute; slow code misses every time.
const attempts, spell = 5, 100 * time.Second

var allRounds = flag.Bool("all-rounds", false, "go on with a comparison's rounds when its verdict is settled, for figures to quote")

// requireRatio measures both sides in turn, so that each pair of figures shares the
// machine's mood, and fails unless the median of subject over base is at least the
// target. It returns the median of each side.
func requireRatio(b *testing.B, subject, base side, rounds int, target float64) (ours, theirs float64) {
	b.Helper()
	b.ReportMetric(0, "ns/op")
	var ratio float64
	for attempt, began := 0, time.Now(); attempt < attempts || time.Since(began) < spell; attempt++ {
		var subjects, bases, ratios []float64
		// Once most rounds are on one side of the target, the median of all will be.
		for met, missed := 0, 0; met+missed < rounds && (*allRounds || 2*max(met, missed) < rounds); {
			theirs, ours = base.rate(), subject.rate()
			if bases, subjects, ratios = append(bases, theirs), append(subjects, ours), append(ratios, ours/theirs); ours/theirs >= target {
				met++
			} else {
				missed++
			}
		}
		ours, theirs, ratio = median(subjects), median(bases), median(ratios)
		b.ReportMetric(ours, subject.unit())
		b.ReportMetric(theirs, base.unit())
		b.ReportMetric(ratio, "ratio")
		if ratio >= target {
			return ours, theirs
		}
		b.Logf("%s over %s is %.3f", subject.unit(), base.unit(), ratio)
	}
	b.Errorf("%s over %s is %.3f, and must reach %.3f", subject.unit(), base.unit(), ratio, target)
	return ours, theirs
}

func requireAtMost(b *testing.B, value, most float64, unit string) {
	b.Helper()
	b.ReportMetric(0, "ns/op")
	if b.ReportMetric(value, unit); value > most {
		b.Errorf("%.2f %s, and the most allowed is %v", value, unit, most)
	}
}

// median takes the lower of two middle values.
func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[(len(values)-1)/2] }

// rateOf times count calls of op, or as many as fit in a while if op has become very slow.
func rateOf(count int, op func(i int)) float64 {
	began := time.Now()
	for i := range count {
		if op(i); i%64 == 63 && time.Since(began) > patience {
			count = i + 1
			break
		}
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
	e := reopen(b, dir)
	check(cloud.Build(b.Context(), node.Of(e), nil))
	return e
}

func reopen(b *testing.B, dir string) *engine.Engine {
	e := must(engine.Open(b.Context(), engine.Config{
		DataDir: dir, InMemory: dir == "", AdminPassword: adminPassword, Log: slog.New(slog.DiscardHandler),
	}))
	b.Cleanup(func() { check(e.Close()) })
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
