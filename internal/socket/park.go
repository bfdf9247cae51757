package socket

import (
	"context"
	"errors"
	"io"
	"net"
	"os"
	"sync/atomic"
	"time"
)

// Parking is a listener that takes idle connections away from their server, which then lets go of
// their buffers. The server reads an end of file and closes the connection, but it stays open, and
// Accept returns it again when its next request begins. The server must call [SetIdle].
type Parking struct {
	net.Listener
	after time.Duration
	most  int64

	served  atomic.Int64
	arrived chan *conn
	// open ends when the listener fails or is closed.
	open context.Context
}

// Park takes over a [Listener]. A connection is parked once it has been idle for a while, or at once
// if the server has more than most.
func Park(l net.Listener, after time.Duration, most int) *Parking {
	open, fail := context.WithCancelCause(context.Background())
	p := &Parking{Listener: l, after: after, most: int64(most), arrived: make(chan *conn), open: open}
	go func() {
		for {
			accepted, err := l.Accept()
			if err != nil {
				fail(err)
				return
			}
			c := accepted.(*conn)
			c.parking = p
			p.offer(c)
		}
	}()
	return p
}

// Accept returns a connection that is new, or that was parked.
func (p *Parking) Accept() (net.Conn, error) {
	select {
	case c := <-p.arrived:
		p.served.Add(1)
		c.served.Store(true)
		return c, nil
	case <-p.open.Done():
		return nil, context.Cause(p.open)
	}
}

// SetIdle says whether a connection's server has answered all that it has read. It is for the
// connection's own goroutine.
func SetIdle(accepted net.Conn, idle bool) {
	if c, ok := accepted.(*conn); ok {
		c.idle = idle && c.parking != nil
	}
}

func (p *Parking) offer(c *conn) {
	select {
	case p.arrived <- c:
	case <-p.open.Done():
		_ = c.Close() // nothing of a reply is lost
	}
}

// parked is a connection's part in a [Parking].
type parked struct {
	// parking is nil if the connection is never parked.
	parking *Parking
	idle    bool
	// served is set while a server has the connection, and leaving once it has been told of its end.
	served, leaving atomic.Bool
	// first is what has ended the last wait, until the server has read it.
	first []byte
}

// readIdle waits a short while for a request.
func (c *conn) readIdle(p []byte) (int, error) {
	if c.parking.served.Load() <= c.parking.most {
		n, err := c.readBy(time.Since(c.opened)+c.parking.after, c.parking.after/4, p)
		if n > 0 || !errors.Is(err, os.ErrDeadlineExceeded) {
			return n, err
		}
	}
	c.idle = false
	c.leaving.Store(true)
	return 0, io.EOF
}

// parkOnClose reports whether the connection has been parked instead. If another goroutine closes
// it at the same time, one of the two calls still closes it.
func (c *conn) parkOnClose() bool {
	served := c.served.Swap(false)
	if served {
		c.parking.served.Add(-1)
	}
	leaving := c.leaving.Swap(false)
	if leaving {
		go c.awaitRequest() // on a new, small stack
	}
	return leaving
}

// firstRead has room for the whole of most requests, which then do not count as coming in parts.
const firstRead = 1 << 10

func (c *conn) awaitRequest() {
	c.stream.rest()
	c.first = nil
	stop := context.AfterFunc(c.parking.open, func() { _ = c.Close() })
	first := make([]byte, firstRead)
	n, _ := c.readBy(time.Since(c.opened)+c.timeouts.Idle, c.timeouts.Idle/16, first)
	stillOpen := stop()
	if n == 0 || !stillOpen {
		_ = c.Close() // nothing of a reply is lost
		return
	}
	c.first = first[:n]
	c.parking.offer(c)
}
