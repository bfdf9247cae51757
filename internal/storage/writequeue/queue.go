package writequeue

import (
	"context"
	"sync"
	"time"

	"github.com/quoin-identity/quoin/internal/fair"
)

// Queue is where requests wait for the writer. The requesters that their contexts name take turns, so
// one requester's backlog does not stand in front of another's change.
type Queue[C any] struct {
	// arrived holds a signal if a request may have come since the writer last looked.
	arrived chan struct{}

	mu      sync.Mutex
	waiting fair.Queue[*Request[C]]
	observe func(waited time.Duration)
}

// New returns an empty queue.
func New[C any]() *Queue[C] { return &Queue[C]{arrived: make(chan struct{}, 1)} }

// Submit returns the result of a change. It gives up if ctx, which is the caller's, or running,
// which is the writer's, ends before the writer has taken the change.
func (q *Queue[C]) Submit(ctx, running context.Context, change C) error {
	req := &Request[C]{Change: change, ctx: ctx, result: make(chan error, 1)}
	q.mu.Lock()
	if q.observe != nil {
		req.since = time.Now()
	}
	ticket := q.waiting.Push(fair.RequesterOf(ctx), req)
	q.mu.Unlock()
	select {
	case q.arrived <- struct{}{}:
	default:
	}

	var cause error
	select {
	case err := <-req.result:
		return err
	case <-ctx.Done():
		cause = ctx.Err()
	case <-running.Done():
		cause = context.Cause(running)
	}
	q.mu.Lock()
	withdrawn := q.waiting.Remove(ticket)
	q.mu.Unlock()
	if withdrawn {
		return Unavailable(cause)
	}
	return <-req.result
}

// Take removes the request whose turn it is, or returns nil if none is waiting.
func (q *Queue[C]) Take() *Request[C] {
	q.mu.Lock()
	defer q.mu.Unlock()
	req, ok := q.waiting.Pop()
	if ok && !req.since.IsZero() {
		q.observe(time.Since(req.since))
	}
	return req
}

// Await is [Queue.Take], but waits for a request. It returns nil when ctx has ended.
func (q *Queue[C]) Await(ctx context.Context) *Request[C] {
	for ctx.Err() == nil {
		req := q.Take()
		if req != nil {
			return req
		}
		select {
		case <-q.arrived:
		case <-ctx.Done():
		}
	}
	return nil
}

// Len returns how many requests are waiting.
func (q *Queue[C]) Len() int {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.waiting.Len()
}

// Observe has a function told how long each request waited for its turn. It must be quick.
func (q *Queue[C]) Observe(observe func(waited time.Duration)) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.observe = observe
}
