package bench

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"net/url"
	"slices"
	"time"

	hdr "github.com/HdrHistogram/hdrhistogram-go"

	"github.com/quoin-identity/quoin/bench/internal/drive"
)

// Result is a run, as its JSON has it. It holds no secret.
type Result struct {
	Label       string    `json:"label"`
	Scenario    string    `json:"scenario"`
	Target      string    `json:"target"`
	Started     time.Time `json:"started"`
	Connections int       `json:"connections"`
	// Rate is the steps a second that were asked for, or zero for a closed loop.
	Rate float64 `json:"rate"`
	// Seconds is the time measured, which leaves out the warm-up.
	Seconds     float64 `json:"seconds"`
	Interrupted bool    `json:"interrupted"`
	// Operations has the most frequent first.
	Operations []Operation `json:"operations"`
	// Backlog is the steps that were due but never began, as the server had fallen
	// behind. Their latency is how long they had waited by the end.
	Backlog *Operation `json:"backlog,omitempty"`
	// Faults includes those of the warm-up.
	Faults []Fault `json:"faults"`
}

// Operation is the right answers to one kind of request.
type Operation struct {
	Name        string       `json:"name"`
	Count       int64        `json:"count"`
	PerSecond   float64      `json:"per_second"`
	Percentiles []Percentile `json:"percentiles"`
	Timeline    []Sample     `json:"timeline"`
	// Histogram is the latencies in microseconds, in HdrHistogram's compressed form.
	Histogram string `json:"histogram"`
}

// Percentile is the latency within which some percent of the answers came.
type Percentile struct {
	Percent float64 `json:"percent"`
	Millis  float64 `json:"ms"`
}

// Sample is the interval that ended some seconds after the warm-up.
type Sample struct {
	Seconds   float64 `json:"seconds"`
	PerSecond float64 `json:"per_second"`
	P99Millis float64 `json:"p99_ms"`
}

// Fault is a kind of error, or of wrong answer, and how often it came.
type Fault struct {
	Operation string `json:"operation"`
	Message   string `json:"message"`
	Wrong     bool   `json:"wrong"`
	Count     int64  `json:"count"`
}

// The errors of [Result.Err].
var (
	// ErrWrongAnswers is a revoked token accepted, a live one refused, or the like.
	ErrWrongAnswers = errors.New("the server gave wrong answers")
	// ErrNoAnswers is a run in which nothing succeeded.
	ErrNoAnswers = errors.New("no request succeeded")
	// ErrFailedRequests is a time-out, a lost connection or a status such as 503.
	ErrFailedRequests = errors.New("requests failed")
)

// Err returns the worst that went amiss in the run, or nil.
func (r *Result) Err() error {
	failed, wrong := r.faults("")
	switch {
	case wrong > 0:
		return fmt.Errorf("%w (%d)", ErrWrongAnswers, wrong)
	case !slices.ContainsFunc(r.Operations, func(op Operation) bool { return len(op.Percentiles) > 0 }):
		return ErrNoAnswers
	case failed > 0:
		return fmt.Errorf("%d %w", failed, ErrFailedRequests)
	}
	return nil
}

// faults counts those of an operation, or with no name those of all.
func (r *Result) faults(operation string) (failed, wrong int64) {
	for _, f := range r.Faults {
		switch {
		case operation != "" && f.Operation != operation:
		case f.Wrong:
			wrong += f.Count
		default:
			failed += f.Count
		}
	}
	return failed, wrong
}

var percents = []float64{0, 25, 50, 75, 90, 95, 98, 99, 99.5, 99.8, 99.9, 99.95, 99.98, 99.99, 100}

func perSecond(count int64, within time.Duration) float64 {
	if within <= 0 {
		return 0
	}
	return math.Round(float64(count)/within.Seconds()*100) / 100
}

func newOperation(name string, count int64, within time.Duration, latency *hdr.Histogram) Operation {
	encoded, _ := latency.Encode(hdr.V2CompressedEncodingCookieBase) // it fails only for another version
	op := Operation{Name: name, Count: count, PerSecond: perSecond(count, within), Histogram: string(encoded), Percentiles: []Percentile{}, Timeline: []Sample{}}
	for _, percent := range percents {
		if latency.TotalCount() > 0 {
			op.Percentiles = append(op.Percentiles, Percentile{percent, float64(max(latency.Min(), latency.ValueAtPercentile(percent))) / 1000})
		}
	}
	return op
}

func newResult(o Options, target string, outcome *drive.Outcome) *Result {
	r := &Result{
		Label: o.Label, Scenario: o.Scenario, Connections: o.Connections, Rate: o.Rate,
		Seconds: outcome.Elapsed.Round(time.Millisecond).Seconds(), Operations: []Operation{}, Faults: []Fault{},
	}
	if u, err := url.Parse(target); err == nil {
		u.User = nil
		r.Target, r.Label = u.String(), cmp.Or(o.Label, o.Scenario+" on "+u.Host)
	}
	for _, measured := range outcome.Operations {
		op := newOperation(measured.Name, measured.Count, outcome.Elapsed, measured.Latency)
		var last time.Duration
		for _, point := range measured.Timeline {
			op.Timeline = append(op.Timeline, Sample{
				point.At.Round(time.Millisecond).Seconds(), perSecond(point.Count, point.At-last), float64(point.P99.Microseconds()) / 1000,
			})
			last = point.At
		}
		r.Operations = append(r.Operations, op)
	}
	if h := outcome.Backlog; h != nil {
		r.Backlog = new(newOperation("never sent", h.TotalCount(), outcome.Elapsed, h))
	}
	for f, count := range outcome.Faults {
		r.Faults = append(r.Faults, Fault{f.Operation, f.Message, f.Wrong, count})
	}
	slices.SortFunc(r.Faults, func(a, b Fault) int {
		return cmp.Or(cmp.Compare(b.Count, a.Count), cmp.Compare(a.Operation, b.Operation), cmp.Compare(a.Message, b.Message))
	})
	return r
}
