package drive

import (
	"context"
	"time"
)

// pacer hands out the times at which steps are due, none before its time. If no
// worker is free, the times stay as they are and the steps are late.
type pacer struct {
	epoch time.Time
	rate  float64
	dues  chan time.Duration
	sent  int64
}

func newPacer(epoch time.Time, rate float64) *pacer {
	return &pacer{epoch: epoch, rate: rate, dues: make(chan time.Duration)}
}

// due is never zero.
func (p *pacer) due(step int64) time.Duration {
	return 1 + time.Duration(float64(step)/p.rate*float64(time.Second))
}

func (p *pacer) run(ctx context.Context) {
	defer close(p.dues)
	sleep, release := newSleeper()
	defer release()
	for ; ; p.sent++ {
		due := p.due(p.sent)
		for wait := due - time.Since(p.epoch); wait > 0 && ctx.Err() == nil; wait = due - time.Since(p.epoch) {
			sleep(min(wait, 50*time.Millisecond))
		}
		if ctx.Err() != nil {
			return
		}
		select {
		case p.dues <- due:
		case <-ctx.Done():
			return
		}
	}
}
