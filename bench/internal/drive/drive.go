// Package drive puts load on an HTTP server and measures the answers. It knows
// nothing of Keystone.
//
// A closed loop sends each request when the last is answered. At a fixed rate,
// each is due at a time that the server can't delay, and its latency counts from
// that time, so a stall shows in every request that it holds up.
package drive

import (
	"context"
	"errors"
	"runtime"
	"sync"
	"sync/atomic"
	"time"
)

// Step is one unit of load: a request, or a few that belong together. Many workers
// call it at once.
type Step func(*Worker)

// Crew is workers that take the same step, each on a connection of its own.
type Crew struct {
	Workers int
	// Rate is steps a second for the whole crew, or zero for a closed loop.
	Rate float64
	Step Step
}

// Plan is a run.
type Plan struct {
	Crews            []Crew
	WarmUp, Duration time.Duration
	// Watch, if set, is told of each interval as it ends, those of the warm-up too.
	Watch func(Interval)
}

// Wrong is an answer that the server must never give, as opposed to a failure to answer.
type Wrong string

func (w Wrong) Error() string { return string(w) }

// Worker takes steps, one at a time.
type Worker struct {
	// Turn counts the worker's steps from zero.
	Turn int

	conn  *Conn
	tally *tally
	epoch time.Time
	// due is when the next request should have gone out, or zero for now.
	due time.Duration
}

// Send makes a request and counts it under an operation's name. It returns the reply
// if there is one and check finds nothing amiss, and otherwise nil.
func (w *Worker) Send(operation string, r Request, check func(*Reply) error) *Reply {
	began := w.due
	w.due = 0
	if began == 0 {
		began = time.Since(w.epoch)
	}
	reply, err := w.conn.Do(r)
	took := time.Since(w.epoch) - began
	if err == nil {
		err = check(reply)
	}
	if err != nil && reply != nil && reply.Resent && reply.StatusCode() >= 400 {
		err = errors.New("a request that had to be sent twice was refused")
	}
	w.tally.count(operation, took, err)
	if reply == nil {
		time.Sleep(10 * time.Millisecond) // a server that is down is not worth a busy loop
	}
	if err != nil {
		return nil
	}
	return reply
}

// run is a plan under way.
type run struct {
	epoch   time.Time
	tallies []*tally
	over    atomic.Bool
	workers sync.WaitGroup
	hired   int
}

// Run carries out a plan. If ctx ends first, the outcome covers the time until then.
// It returns when the last request is answered or has timed out.
func (t *Target) Run(ctx context.Context, plan Plan) *Outcome {
	r := &run{epoch: time.Now()}
	for range runtime.GOMAXPROCS(0) {
		r.tallies = append(r.tallies, newTally())
	}
	pacing, stop := context.WithCancel(ctx)
	defer stop()
	var pacers []*pacer
	for _, crew := range plan.Crews {
		var dues <-chan time.Duration
		if crew.Rate > 0 {
			p := newPacer(r.epoch, crew.Rate)
			pacers, dues = append(pacers, p), p.dues
			r.workers.Go(func() { p.run(pacing) })
		}
		for range crew.Workers {
			r.hire(t, crew.Step, dues)
		}
	}
	outcome := r.measure(ctx, plan)
	end := time.Since(r.epoch)
	r.over.Store(true)
	stop()
	r.workers.Wait()
	outcome.collect(r.tallies, late)
	for _, p := range pacers {
		outcome.addBacklog(p, end)
	}
	return outcome
}

func (r *run) hire(t *Target, step Step, dues <-chan time.Duration) {
	w := &Worker{conn: t.Conn(), tally: r.tallies[r.hired%len(r.tallies)], epoch: r.epoch}
	r.hired++
	r.workers.Go(func() {
		defer w.conn.Close()
		if dues == nil {
			for ; w.Turn == 0 || !r.over.Load(); w.Turn++ {
				step(w)
			}
			return
		}
		for w.due = range dues {
			step(w)
			w.Turn++
		}
	})
}

// measure collects the tallies at the end of each interval.
func (r *run) measure(ctx context.Context, plan Plan) *Outcome {
	const points, longest = 600, time.Second
	interval := max(min(plan.Duration/20, longest), plan.Duration/points, 50*time.Millisecond)
	outcome := &Outcome{}
	var last time.Duration
	for _, stretch := range []struct {
		phase  phase
		length time.Duration
	}{{warming, plan.WarmUp}, {measuring, plan.Duration}} {
		began, count := last, int64((stretch.length+interval-1)/interval)
		for i := range count {
			select {
			case <-ctx.Done():
			case <-time.After(began + time.Duration(int64(stretch.length)/count*(i+1)) - time.Since(r.epoch)):
			}
			now := time.Since(r.epoch)
			if stretch.phase == measuring {
				outcome.Elapsed = now - began
			}
			seen := outcome.collect(r.tallies, stretch.phase)
			seen.WarmUp, seen.At, seen.Length, last = stretch.phase == warming, now, now-last, now
			if plan.Watch != nil {
				plan.Watch(seen)
			}
			if ctx.Err() != nil {
				return outcome
			}
		}
	}
	return outcome
}
