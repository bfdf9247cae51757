package node

import (
	"log/slog"
	"sync"
	"time"
)

const (
	// doubtFor is how many upkeeps in a row must find the clock ahead before it is believed.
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
	// believed is what the time was taken to be at the last upkeep.
	believed time.Time
	// doubts counts the upkeeps since the clock has leapt forward, from leaptFrom.
	doubts    int
	leaptFrom time.Time
	// leads counts the upkeeps in a row that have found the counter ahead.
	leads int
}

// believe returns the time by which an upkeep may delete or disable what has run out. That can't
// be undone, so after a leap forward it counts on from the time before, for an hour. It also returns
// that time before, or zero if it has no doubt.
func (w *clockWatch) believe(now time.Time) (believed, leaptFrom time.Time) {
	w.mu.Lock()
	defer w.mu.Unlock()
	expected := w.believed.Add(upkeepInterval)
	if !now.After(expected.Add(upkeepInterval)) || w.doubts == doubtFor {
		w.believed, w.doubts = now, 0
		return now, time.Time{}
	}
	if w.doubts == 0 {
		w.leaptFrom = w.believed
		w.log.Info("the clock is well past the last time that the server knows of, so what has expired in between is kept for an hour",
			"last_known", w.believed.UTC(), "clock", now.UTC())
	}
	w.believed = expected
	w.doubts++
	return expected, w.leaptFrom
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
