package node

import (
	"log/slog"
	"sync"
	"time"

	"github.com/quoin-identity/quoin/internal/auth/nonce"
)

const (
	// doubtFor is how many upkeeps must find the clock running evenly before it is believed.
	doubtFor = 60
	// leadWarning is how far the counter must be ahead of the clock for the log to say so, and
	// warnEvery is after how many upkeeps it says so again.
	leadWarning = 30 * time.Second
	warnEvery   = 60
)

// clockWatch follows the clock from one upkeep to the next. It is safe for concurrent use.
type clockWatch struct {
	log *slog.Logger

	mu sync.Mutex
	// last is what the clock said at the last upkeep.
	last time.Time
	// started is false until the first upkeep.
	started bool
	// doubts is how many more upkeeps will doubt the clock.
	doubts int
	// leaptFrom is where the clock stood before its last long leap forward, while that is in doubt.
	leaptFrom time.Time
	// leads counts the upkeeps in a row that have found the counter ahead.
	leads int
}

// start begins the watch. A server that has stored records can't know what the clock did while it
// was down, so it starts in doubt.
func (w *clockWatch) start(log *slog.Logger, lastKnown time.Time, isNew bool) {
	w.log, w.last = log, lastKnown
	if !isNew {
		w.doubts = doubtFor
	}
}

// believe reports whether an upkeep may do by the clock what can't be undone. It may not for an hour
// after a step. Meanwhile it also returns the time that a long leap began from, if there was one.
func (w *clockWatch) believe(now time.Time) (believed bool, leaptFrom time.Time) {
	w.mu.Lock()
	defer w.mu.Unlock()
	step := now.Sub(w.last)
	if step.Abs() > 2*upkeepInterval {
		w.doubts = doubtFor
		if w.started {
			w.log.Warn("the clock has stepped, so nothing is deleted or disabled by it for an hour", "from", w.last.UTC(), "to", now.UTC())
		}
	}
	if step > nonce.LongestLife {
		w.leaptFrom = w.last
	}
	w.last, w.started = now, true
	if w.doubts == 0 {
		w.leaptFrom = time.Time{}
		return true, w.leaptFrom
	}
	w.doubts--
	return false, w.leaptFrom
}

// reportLead logs a counter that is far ahead of the clock, and the end of that.
func (w *clockWatch) reportLead(lead time.Duration) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if lead < leadWarning {
		if w.leads > 0 {
			w.log.Info("the clock has caught up with the counter of issue times")
		}
		w.leads = 0
		return
	}
	if w.leads%warnEvery == 0 {
		w.log.Warn("the counter of issue times is ahead of the clock, which has been set back or is behind another server's: check that it is right now",
			"ahead", lead.Round(time.Second))
	}
	w.leads++
}
