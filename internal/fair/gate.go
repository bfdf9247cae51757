package fair

import (
	"context"
	"sync"
)

// Gate lets a number of callers in at a time. The others wait, and their requesters take turns. It is
// safe for concurrent use, and must not be copied.
type Gate struct {
	// Size is how many may be inside.
	Size int

	mu      sync.Mutex
	inside  int
	waiting Queue[chan struct{}]
}

// Enter waits for a turn, which must be ended with [Gate.Leave]. It fails only if ctx ends first.
func (g *Gate) Enter(ctx context.Context, who Requester) error {
	g.mu.Lock()
	if g.inside < g.Size {
		g.inside++
		g.mu.Unlock()
		return nil
	}
	turn := make(chan struct{})
	ticket := g.waiting.Push(who, turn)
	g.mu.Unlock()
	select {
	case <-turn:
		return nil
	case <-ctx.Done():
	}
	g.mu.Lock()
	withdrawn := g.waiting.Remove(ticket)
	g.mu.Unlock()
	if !withdrawn { // the turn came at the same moment
		g.Leave()
	}
	return ctx.Err()
}

// TryEnter takes a turn only if that needs no wait.
func (g *Gate) TryEnter() bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	free := g.inside < g.Size
	if free {
		g.inside++
	}
	return free
}

// Leave ends a turn.
func (g *Gate) Leave() {
	g.mu.Lock()
	defer g.mu.Unlock()
	next, ok := g.waiting.Pop()
	if ok {
		close(next)
	} else {
		g.inside--
	}
}

// Waiting returns how many callers are waiting.
func (g *Gate) Waiting() int {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.waiting.Len()
}

// Crowds is [Queue.Crowds] for those who are waiting.
func (g *Gate) Crowds(who Requester, room int) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.waiting.Crowds(who, room)
}
