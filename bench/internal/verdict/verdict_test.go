package verdict

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

var usual = Rounds{Least: 7, Most: 41}

// noisy returns rounds whose median is the truth, and which stray from it by about a tenth.
func noisy(r *rand.Rand, truth float64) func() float64 {
	return func() float64 { return truth * math.Exp(0.1*r.NormFloat64()) }
}

// simulate measures many times against a target of 1. It returns the share of figures that
// reach the target, and the mean figure.
func simulate(truth float64) (passed, mean float64) {
	const runs = 4000
	round := noisy(rand.New(rand.NewPCG(1, 2)), truth)
	for range runs {
		median := Measure(usual, 1, round).Median()
		mean += median / runs
		if median >= 1 {
			passed += 1.0 / runs
		}
	}
	return passed, mean
}

func TestAFigureLeansNeitherWayAndATrueMissFails(t *testing.T) {
	for _, c := range []struct{ truth, leastPassed, mostPassed float64 }{
		{0.8, 0, 0}, {0.95, 0, 0.01}, {1, 0.47, 0.53}, {1 / 0.95, 0.99, 1.001}, {1.25, 0.9999, 1.001},
	} {
		passed, mean := simulate(c.truth)
		if passed < c.leastPassed || passed > c.mostPassed {
			t.Errorf("a true %.3f passes %.3f of the time", c.truth, passed)
		}
		if math.Abs(mean/c.truth-1) > 0.01 {
			t.Errorf("a true %.3f is reported as %.3f", c.truth, mean)
		}
	}
}

func TestANearPassGetsAsManyRoundsAsANearMissAndAllCount(t *testing.T) {
	counts := map[int]bool{}
	for seed := range uint64(200) {
		var results []float64
		round, mirror := noisy(rand.New(rand.NewPCG(seed, 0)), 1.12), noisy(rand.New(rand.NewPCG(seed, 0)), 1.12)
		pass := Measure(usual, 1, func() float64 {
			results = append(results, round())
			return results[len(results)-1]
		})
		miss := Measure(usual, 1, func() float64 { return 1 / mirror() })
		if len(pass) != len(miss) || len(pass) < usual.Least || len(pass) > usual.Most {
			t.Fatalf("seed %d: %d rounds for a pass, and %d for its mirror image", seed, len(pass), len(miss))
		}
		slices.Sort(results)
		if !slices.Equal(pass, results) {
			t.Fatalf("seed %d: the figure has %v of %v", seed, pass, results)
		}
		counts[len(pass)] = true
	}
	if !counts[usual.Least] || !counts[usual.Most] {
		t.Errorf("the counts of rounds were only %v", counts)
	}
}

func TestAFigureIsPrintedWithItsCountAndSpread(t *testing.T) {
	got := Figure{1, 2, 3, 4, 6, 7, 8, 20}.String()
	if want := "5.000 (median of 8 rounds; middle half 3.000 to 7.000; all 1.000 to 20.000)"; got != want {
		t.Errorf("got %s", got)
	}
}
