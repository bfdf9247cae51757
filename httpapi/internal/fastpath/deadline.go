package fastpath

import (
	"context"
	"sync"
	"time"
)

// lazyDeadline is a context that sets its timer only if something waits on it, which
// most requests never do.
type lazyDeadline struct {
	at     time.Time
	once   sync.Once
	timed  context.Context
	cancel context.CancelFunc
}

func (d *lazyDeadline) start() context.Context {
	d.once.Do(func() { d.timed, d.cancel = context.WithDeadline(context.Background(), d.at) })
	return d.timed
}

func (d *lazyDeadline) Deadline() (time.Time, bool) { return d.at, true }
func (d *lazyDeadline) Done() <-chan struct{}       { return d.start().Done() }
func (d *lazyDeadline) Err() error                  { return d.start().Err() }
func (d *lazyDeadline) Value(any) any               { return nil }

var ended = func() context.Context {
	ctx, cancel := context.WithCancel(context.Background())
	cancel()
	return ctx
}()

// end cancels the context.
func (d *lazyDeadline) end() {
	d.once.Do(func() { d.timed = ended })
	if d.cancel != nil {
		d.cancel()
	}
}
