package accesslog

import (
	"bytes"
	"io"
	"sync"
	"time"
)

const (
	// A line waits at most batchDelay for others to share its write, or until there are batchSize bytes.
	batchDelay = 50 * time.Millisecond
	batchSize  = 64 << 10
	// backlog is how much may wait for a slow reader. Past that the server waits too, since no line may be lost.
	backlog = 4 << 20
)

// buffer writes whole lines in their order, many at a time, from a goroutine of its own. It is safe
// for concurrent use.
type buffer struct {
	to io.Writer
	// begun is signalled by the first line of a batch, and full by the one that fills it, or by close.
	begun, full chan struct{}
	done        chan struct{}

	mu     sync.Mutex
	taken  sync.Cond
	lines  []byte
	closed bool
}

func newBuffer(to io.Writer) *buffer {
	l := &buffer{to: to, begun: make(chan struct{}, 1), full: make(chan struct{}, 1), done: make(chan struct{})}
	l.taken.L = &l.mu
	go l.run()
	return l
}

func nudge(waiter chan<- struct{}) {
	select {
	case waiter <- struct{}{}:
	default:
	}
}

// Write takes one whole line.
func (l *buffer) Write(line []byte) (int, error) {
	l.add(line)
	return len(line), nil
}

func (l *buffer) add(line []byte) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for len(l.lines) >= backlog {
		l.taken.Wait()
	}
	if l.closed {
		l.mu.Unlock()
		<-l.done
		l.mu.Lock()
		_, _ = l.to.Write(bytes.Clone(line)) // the copy lets every caller keep its line on the stack
		return
	}
	before := len(l.lines)
	l.lines = append(l.lines, line...)
	if before == 0 {
		nudge(l.begun)
	}
	if before < batchSize && len(l.lines) >= batchSize {
		nudge(l.full)
	}
}

func (l *buffer) run() {
	defer close(l.done)
	var batch []byte
	for closed := false; !closed; {
		<-l.begun
		select {
		case <-l.full:
		case <-time.After(batchDelay):
		}
		l.mu.Lock()
		batch, l.lines, closed = l.lines, batch[:0], l.closed
		l.taken.Broadcast()
		l.mu.Unlock()
		if len(batch) > 0 {
			_, _ = l.to.Write(batch) // there is nowhere to say that the log has failed
		}
	}
}

func (l *buffer) close() {
	l.mu.Lock()
	l.closed = true
	l.mu.Unlock()
	nudge(l.begun)
	nudge(l.full)
	<-l.done
}
