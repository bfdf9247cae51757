package drive

import (
	"cmp"
	"errors"
	"slices"
	"sync"
	"time"

	hdr "github.com/HdrHistogram/hdrhistogram-go"
)

// slowest is the longest latency that a histogram tells apart.
const slowest = time.Hour

// newHistogram counts microseconds, to three digits.
func newHistogram() *hdr.Histogram { return hdr.New(1, slowest.Microseconds(), 3) }

func record(h *hdr.Histogram, took time.Duration, count int64) {
	_ = h.RecordValues(min(took, slowest).Microseconds(), count) // it is in range
}

// Fault is one way in which an operation went amiss.
type Fault struct {
	Operation, Message string
	Wrong              bool
}

// maxFaults bounds the messages that are kept apart. Wrong answers have only a few.
const maxFaults = 20

func addFault(to map[Fault]int64, f Fault, count int64) {
	if to[f] == 0 && !f.Wrong && len(to) >= maxFaults {
		f.Message = "other errors"
	}
	to[f] += count
}

// tally is what some workers have seen since it was last collected.
type tally struct {
	mu     sync.Mutex
	good   map[string]*hdr.Histogram
	faults map[Fault]int64
}

func newTally() *tally { return &tally{good: map[string]*hdr.Histogram{}, faults: map[Fault]int64{}} }

func (t *tally) count(operation string, took time.Duration, err error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	h := t.good[operation]
	if h == nil {
		h = newHistogram()
		t.good[operation] = h
	}
	if err == nil {
		record(h, took, 1)
		return
	}
	_, wrong := errors.AsType[Wrong](err)
	addFault(t.faults, Fault{operation, err.Error(), wrong}, 1)
}

// Outcome is what a run measured. Faults count from the start of the warm-up, and the
// rest from its end.
type Outcome struct {
	Elapsed time.Duration
	// Operations has the most frequent first.
	Operations []*Operation
	Faults     map[Fault]int64
	// Backlog is how long each step had been due that no worker was free for by the
	// end. It is nil if there was none.
	Backlog *hdr.Histogram
}

// Operation is the good answers to one kind of request.
type Operation struct {
	Name string
	// Count is the answers that came within the run. Latency also has those that
	// were still awaited at its end, which are the slowest if the server has stalled.
	Count    int64
	Latency  *hdr.Histogram
	Timeline []Point

	recent *hdr.Histogram
}

// Point is the interval that ended at a time after the warm-up.
type Point struct {
	At    time.Duration
	Count int64
	P99   time.Duration
}

// Interval is a stretch of a run, over all operations.
type Interval struct {
	WarmUp bool
	// At is its end, from the start of the warm-up.
	At, Length time.Duration
	Count      int64
	// P99 is that of the slowest operation.
	P99 time.Duration
	// Faults is how many there have been so far.
	Faults int64
}

type phase int

const (
	warming phase = iota
	measuring
	late
)

func (o *Outcome) operation(name string) *Operation {
	for _, op := range o.Operations {
		if op.Name == name {
			return op
		}
	}
	op := &Operation{Name: name, Latency: newHistogram(), recent: newHistogram()}
	if len(o.Operations) > 0 { // it did not happen in the intervals before
		for _, point := range slices.MaxFunc(o.Operations, byPoints).Timeline {
			op.Timeline = append(op.Timeline, Point{At: point.At})
		}
	}
	o.Operations = append(o.Operations, op)
	return op
}

func byPoints(a, b *Operation) int { return len(a.Timeline) - len(b.Timeline) }

func (o *Outcome) take(t *tally) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for name, h := range t.good {
		op := o.operation(name)
		if h.TotalCount() > 0 {
			op.recent.Merge(h)
			h.Reset()
		}
	}
	for f, count := range t.faults {
		addFault(o.Faults, f, count)
	}
	clear(t.faults)
}

// collect empties the tallies into o.
func (o *Outcome) collect(tallies []*tally, during phase) (seen Interval) {
	if o.Faults == nil {
		o.Faults = map[Fault]int64{}
	}
	for _, t := range tallies {
		o.take(t)
	}
	for _, op := range o.Operations {
		point := Point{o.Elapsed, op.recent.TotalCount(), time.Duration(op.recent.ValueAtPercentile(99)) * time.Microsecond}
		seen.Count, seen.P99 = seen.Count+point.Count, max(seen.P99, point.P99)
		if during == measuring {
			op.Count, op.Timeline = op.Count+point.Count, append(op.Timeline, point)
		}
		if during != warming {
			op.Latency.Merge(op.recent)
		}
		op.recent.Reset()
	}
	for _, count := range o.Faults {
		seen.Faults += count
	}
	slices.SortFunc(o.Operations, func(a, b *Operation) int { return cmp.Or(cmp.Compare(b.Count, a.Count), cmp.Compare(a.Name, b.Name)) })
	return seen
}

// addBacklog records the steps that were due before the end and never began.
func (o *Outcome) addBacklog(p *pacer, end time.Duration) {
	const samples = 1000
	// A step that fell due in the last moment is no sign of a server that is behind.
	unsent := int64((end-10*time.Millisecond).Seconds()*p.rate) - p.sent
	if unsent <= 0 {
		return
	}
	if o.Backlog == nil {
		o.Backlog = newHistogram()
	}
	for i, stride := int64(0), unsent/samples+1; i < unsent; i += stride {
		record(o.Backlog, end-p.due(p.sent+i), min(stride, unsent-i))
	}
}
