package socket

import (
	"crypto/tls"
	"io"
	"net"
	"net/netip"
	"sync/atomic"
	"time"
)

// Timeouts bounds how long a peer may keep a connection waiting.
type Timeouts struct {
	// Request is the time from a request's first byte to its last, and the wait for a connection's first byte.
	Request time.Duration
	// Idle is the time from a reply to the next request.
	Idle time.Duration
	// Write is the time that one write may take.
	Write time.Duration
}

// conn is a connection as the full server sees it. It keeps the timeouts and the quota.
type conn struct {
	net.Conn
	// polled is the same connection if a loop watches it, and otherwise nil.
	polled *polled
	front  *front
	// address is the peer's, or zero if it has none. peer is that as text, once someone has asked.
	address netip.AddrPort
	peer    string
	seat    *seat

	// resting is set while the connection waits for a request. Whoever clears it has the connection.
	resting atomic.Bool
	// restingSince counts from the front's epoch. It is negative until the first reply.
	restingSince atomic.Int64

	// pending has been read from the peer, but not yet by the server.
	pending []byte
	// idle says that the server has answered all that it has read, and leaving that it has then been
	// told of an end of file.
	idle, leaving bool
	// due is when the request must have arrived. It is zero until the request needs a second read.
	due time.Time
	// received is how much has been read since the last reply, and holding says that the seat counts it.
	received int
	holding  bool
	// linger is how long Close lets the peer go on sending.
	linger time.Duration
	// withheld is nil unless what is written is to be sent only after Close.
	withheld []byte
}

// TLS returns the state of a connection that a [Server] has lent, or nil if it has no TLS.
func TLS(lent net.Conn) *tls.ConnectionState {
	if c, ok := lent.(*conn); ok {
		if secure, ok := c.Conn.(*tls.Conn); ok {
			return new(secure.ConnectionState())
		}
	}
	return nil
}

// Peer returns the remote address of a connection, which it formats only once if a [Server] has lent it.
func Peer(lent net.Conn) string {
	c, ok := lent.(*conn)
	if !ok {
		return lent.RemoteAddr().String()
	}
	if c.peer == "" {
		c.peer = c.RemoteAddr().String()
	}
	return c.peer
}

// SetIdle says whether the server has answered all that it has read from a connection. If so, its next
// read finds an end of file, and its Close only gives the connection back.
func SetIdle(lent net.Conn, idle bool) {
	if c, ok := lent.(*conn); ok {
		c.idle = idle
	}
}

// Linger makes the Close of a lent connection first discard what the peer is still sending, for at
// most a while. Closing on unread bytes resets a connection, and a peer that is in the middle of a
// request then never sees the reply. Call it after the last Read.
func Linger(lent net.Conn, most time.Duration) {
	if c, ok := lent.(*conn); ok {
		c.linger = most
	}
}

// Draining reports whether the [Server] that has lent a connection is stopping.
func Draining(lent net.Conn) bool {
	c, ok := lent.(*conn)
	return ok && c.front.draining.Load()
}

func (c *conn) Read(p []byte) (int, error) {
	if len(c.pending) > 0 {
		n := copy(p, c.pending)
		c.pending = c.pending[n:]
		return n, nil
	}
	if c.idle {
		c.leaving = true
		return 0, io.EOF
	}
	if err := c.hold(max(usualRead, c.received+len(p))); err != nil {
		return 0, err
	}
	if c.due.IsZero() {
		c.due = time.Now().Add(c.front.Timeouts.Request)
	}
	if err := c.SetReadDeadline(c.due); err != nil {
		return 0, err
	}
	n, err := c.Conn.Read(p)
	c.received += n
	return n, err
}

// hold counts some bytes against the quota of the connection's address, until the next reply.
func (c *conn) hold(bytes int) error {
	if c.seat.client == nil {
		return nil
	}
	c.holding = true
	return c.seat.hold(connectionSize + bytes)
}

// answered notes that a reply has begun.
func (c *conn) answered() {
	c.received = 0
	if c.holding {
		c.holding = false
		_ = c.seat.hold(0) // holding less is never refused
	}
}

func (c *conn) Write(p []byte) (int, error) {
	c.answered()
	if c.withheld != nil {
		c.withheld = append(c.withheld, p...)
		return len(p), nil
	}
	if !c.due.IsZero() {
		c.due = time.Time{}
		if err := c.SetReadDeadline(c.due); err != nil {
			return 0, err
		}
	}
	if c.polled == nil {
		return writeWithin(c.Conn, p, c.front.Timeouts.Write)
	}
	sent := c.polled.writeSome(p)
	if sent == len(p) {
		return sent, nil
	}
	more, err := writeWithin(c.Conn, p[sent:], c.front.Timeouts.Write)
	return sent + more, err
}

func writeWithin(plain net.Conn, p []byte, most time.Duration) (int, error) {
	if err := plain.SetWriteDeadline(time.Now().Add(most)); err != nil {
		return 0, err
	}
	return plain.Write(p)
}

func (c *conn) Close() error {
	switch {
	case c.leaving:
	case c.withheld != nil:
		c.sendLater()
	default:
		c.leave()
	}
	return nil
}

// drainLinger is the linger of a connection whose further requests a server that is stopping leaves unanswered.
const drainLinger = 2 * time.Second

// leave closes a connection after its last reply. It may wait, if the connection lingers or the server is stopping.
func (c *conn) leave() {
	if c.linger == 0 && c.front.draining.Load() && (len(c.pending) > 0 || c.hasUnread()) {
		c.linger = drainLinger
	}
	discardFor(c.Conn, c.linger)
	c.abort()
}

// abort closes the connection at once. Any goroutine may call it, any number of times.
func (c *conn) abort() {
	c.seat.leave()
	_ = c.Conn.Close() // a peer that has gone can't be told
	c.front.forget(c)
}

// discardFor tells the peer that nothing more will come, and reads to its end for at most a while.
func discardFor(plain net.Conn, most time.Duration) {
	half, ok := plain.(interface{ CloseWrite() error })
	if !ok || most == 0 {
		return
	}
	if half.CloseWrite() == nil && plain.SetReadDeadline(time.Now().Add(most)) == nil {
		_, _ = io.Copy(io.Discard, plain) // the connection is closed next, whatever has ended this
	}
}
