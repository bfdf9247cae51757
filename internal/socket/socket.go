// Package socket makes accepted connections cheap for a server that answers small
// requests one after another, and enforces that server's timeouts.
//
// A plain connection spends two things on each request that this one does not:
// three deadline updates, and a read that finds nothing because the reply has only
// just gone out. Together they are about a tenth of the cost of a validation.
//
// A [Limit] shares connections among their clients, and a [Parking] makes idle ones small.
//
// A connection is for one goroutine, which reads and writes in turn. Only Close may be called from
// another.
package socket

import (
	"crypto/tls"
	"errors"
	"io"
	"net"
	"os"
	"slices"
	"sync/atomic"
	"time"
)

// Timeouts bounds how long a peer may keep a connection waiting. Each is kept to
// within a sixteenth.
type Timeouts struct {
	// Request is the time from a request's first byte to its last.
	Request time.Duration
	// Idle is the time from a reply to the next request.
	Idle time.Duration
	// Write is the time that one write may take.
	Write time.Duration
}

// Wrap is what a [Listener] does to a connection. It suits a client's too, for which
// Idle is the wait for a reply to begin and Request the wait for its end.
func Wrap(plain net.Conn, timeouts Timeouts) net.Conn { return wrap(plain, timeouts) }

func wrap(plain net.Conn, timeouts Timeouts) *conn {
	c := &conn{Conn: plain, timeouts: timeouts, opened: time.Now(), due: timeouts.Request, reading: true}
	c.stream = newStream(c)
	return c
}

// stream moves a connection's bytes.
type stream interface {
	io.ReadWriteCloser
	// rest lets go of what only a busy connection needs. After it, a read that has timed out can be tried again.
	rest()
}

// conn keeps the timeouts, and leaves the bytes to its stream.
type conn struct {
	net.Conn
	stream   stream
	timeouts Timeouts

	// Times count from opened. The request being read must have arrived by due, and
	// the connection's read deadline stands at armed.
	opened     time.Time
	due, armed time.Duration
	// reading is set from a request's first byte until the reply.
	reading bool
	// linger is how long Close lets the peer go on sending.
	linger atomic.Int64
	// withheld is nil unless what is written is to be sent only after Close.
	withheld atomic.Pointer[[]byte]
	peer     string
	// seat is nil if the connection counts against no limit.
	seat *seat
	// received is how much has been read since the last reply, and holding says that the seat counts it.
	received int
	holding  bool

	parked
}

// TLS returns the state of a connection from a [Listener], or nil if it has no TLS.
func TLS(accepted net.Conn) *tls.ConnectionState {
	if c, ok := accepted.(*conn); ok {
		if secure, ok := c.Conn.(*tls.Conn); ok {
			return new(secure.ConnectionState())
		}
	}
	return nil
}

// Peer returns the remote address of a connection, which it formats only once if the
// connection is from a [Listener]. It is for the connection's own goroutine.
func Peer(accepted net.Conn) string {
	c, ok := accepted.(*conn)
	if !ok {
		return accepted.RemoteAddr().String()
	}
	if c.peer == "" {
		c.peer = c.RemoteAddr().String()
	}
	return c.peer
}

func (c *conn) Read(p []byte) (int, error) {
	if c.idle {
		return c.readIdle(p)
	}
	if len(c.first) > 0 {
		n := copy(p, c.first)
		c.first = c.first[n:]
		return n, nil
	}
	if (c.received > 0 || len(p) > usualRead) && c.seat != nil && c.seat.client != nil {
		c.holding = true
		if err := c.seat.hold(connectionSize + max(usualRead, c.received+len(p))); err != nil {
			return 0, err
		}
	}
	due, slack := c.due, c.timeouts.Request/16
	switch {
	case !c.reading:
		due, slack = time.Since(c.opened)+c.timeouts.Idle, c.timeouts.Idle/16
	case due == 0: // its second read: most requests never need one
		c.due = time.Since(c.opened) + c.timeouts.Request
		due = c.due
	case time.Since(c.opened) > due: // a stream that never has to wait never looks
		return 0, os.ErrDeadlineExceeded
	}
	return c.readBy(due, slack, p)
}

// readBy reads with a deadline that is within some slack of due.
func (c *conn) readBy(due, slack time.Duration, p []byte) (int, error) {
	if (due - c.armed).Abs() > slack {
		if err := c.SetReadDeadline(c.opened.Add(due)); err != nil {
			return 0, err
		}
		c.armed = due
	}
	c.reading = true
	n, err := c.stream.Read(p)
	c.received += n
	return n, err
}

func (c *conn) Write(p []byte) (int, error) {
	c.reading, c.due, c.received = false, 0, 0
	if c.holding {
		c.holding = false
		_ = c.seat.hold(0) // holding less is never refused
	}
	if earlier := c.withheld.Load(); earlier != nil {
		c.withheld.CompareAndSwap(earlier, new(slices.Concat(*earlier, p)))
		return len(p), nil
	}
	return c.stream.Write(p)
}

// Linger makes the next Close of a connection from a [Listener] first discard what
// the peer is still sending, for at most a while. Closing on unread bytes resets a
// connection, and a peer that is in the middle of a request then never sees the reply.
// Call it after the last Read.
func Linger(accepted net.Conn, most time.Duration) {
	if c, ok := accepted.(*conn); ok {
		c.linger.Store(int64(most))
	}
}

func (c *conn) Close() error {
	isParked := c.parkOnClose()
	if isParked {
		return nil
	}
	reply := c.withheld.Swap(nil)
	if reply != nil {
		c.sendLater(*reply)
		return nil
	}
	most := time.Duration(c.linger.Swap(0))
	if most > 0 {
		c.discardUntil(time.Now().Add(most))
	}
	if c.seat != nil {
		c.seat.leave()
	}
	return c.stream.Close()
}

// discardUntil tells the peer that nothing more will come, and reads to its end.
func (c *conn) discardUntil(deadline time.Time) {
	half, ok := c.Conn.(interface{ CloseWrite() error })
	if !ok {
		return
	}
	// A stream that never has to wait never looks at its deadline.
	for err := errors.Join(half.CloseWrite(), c.SetReadDeadline(deadline)); err == nil && time.Now().Before(deadline); {
		_, err = io.CopyN(io.Discard, c.stream, 64<<10)
	}
}

// plainStream is the connection's own reads and writes.
type plainStream struct {
	net.Conn
	timeout time.Duration
}

func (plainStream) rest() {}

func (s plainStream) Write(p []byte) (int, error) {
	if err := s.SetWriteDeadline(time.Now().Add(s.timeout)); err != nil {
		return 0, err
	}
	return s.Conn.Write(p)
}
