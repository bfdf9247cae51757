package clock

import (
	"context"
	"slices"
	"sync"
)

// Pending is the revocations that have taken their times and have not yet been applied. They are
// those of one group of transactions. It is safe for concurrent use.
type Pending struct {
	// done is closed when each has been applied or has failed.
	done chan struct{}

	mu sync.Mutex
	// ids has, for each revocation, an id that every token it matches must have.
	ids map[string]bool
}

// Anyone stands for the id of a revocation that could match any token.
const Anyone = ""

// NewPending returns what a new group of transactions has revoked, which is nothing.
func NewPending() *Pending { return &Pending{done: make(chan struct{})} }

// Settle says that a group's transactions have been applied or have failed.
func (c *Clock) Settle(p *Pending) {
	c.revoking.Store(nil)
	close(p.done)
}

func (p *Pending) add(id string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.ids == nil {
		p.ids = map[string]bool{}
	}
	p.ids[id] = true
}

// Concerns reports whether one of the revocations could match a token that has some ids.
func (p *Pending) Concerns(ids []string) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.ids[Anyone] || slices.ContainsFunc(ids, func(id string) bool { return p.ids[id] })
}

// Await returns once the revocations show in the state, or have failed.
func (p *Pending) Await(ctx context.Context) error {
	select {
	case <-p.done:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
