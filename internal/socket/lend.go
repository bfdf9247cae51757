package socket

import (
	"runtime"
	"sync"
	"time"

	"github.com/quoin-identity/quoin/internal/fair"
)

// handle lends a connection with a pending request to the full server. It reports whether the connection has come back.
func (c *conn) handle() bool {
	c.received = len(c.pending)
	c.front.Handle(c)
	if !c.leaving {
		return false
	}
	c.idle, c.leaving, c.pending = false, false, nil
	return true
}

// lender gives polled connections a goroutine for the full server. Go runs goroutines in the order of
// their arrival. So it lets only a few wait for a processor, and addresses take turns for those places.
type lender struct {
	// spare is read by the goroutines that have nothing to do. They are kept for their grown stacks.
	spare chan *conn
	done  chan struct{}

	mu               sync.Mutex
	starting, spares int
	waiting          fair.Queue[*conn]
}

const mostStarting, mostSpares = 32, 128

func (l *lender) init() { l.spare, l.done = make(chan *conn), make(chan struct{}) }

func (l *lender) stop() { close(l.done) }

func (l *lender) lend(c *conn) {
	if len(c.pending) > usualRequest && c.hold(len(c.pending)) != nil {
		c.seat.leave()
		c.front.forget(c)
		c.front.Limit.refuse(c.Conn, c.front.Limit.WhenOverQuota)
		return
	}
	l.mu.Lock()
	room := l.starting < mostStarting
	if room {
		l.starting++
	} else {
		l.waiting.Push(fair.AtAddress(c.address.Addr()), c)
	}
	l.mu.Unlock()
	if room {
		l.start(c)
	}
}

func (l *lender) start(c *conn) {
	select {
	case l.spare <- c:
	default:
		go l.work(c)
	}
}

// started passes a place on.
func (l *lender) started() {
	l.mu.Lock()
	if l.waiting.Len() > 0 {
		// Go runs a goroutine that another has woken before all the rest, so a chain of them would starve the loops.
		l.mu.Unlock()
		runtime.Gosched()
		l.mu.Lock()
	}
	next, ok := l.waiting.Pop()
	if !ok {
		l.starting--
	}
	l.mu.Unlock()
	if ok {
		l.start(next)
	}
}

func (l *lender) work(c *conn) {
	for ; c != nil; c = l.await() {
		l.started()
		back := c.handle()
		if back {
			c.rest(time.Now())
		}
	}
}

// await returns nil if the goroutine is not needed.
func (l *lender) await() (next *conn) {
	defer l.countSpare(-1)
	if l.countSpare(1) <= mostSpares {
		select {
		case next = <-l.spare:
		case <-l.done:
		}
	}
	return next
}

func (l *lender) countSpare(more int) int {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.spares += more
	return l.spares
}
