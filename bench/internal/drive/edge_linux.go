package drive

import (
	"cmp"
	"io"
	"iter"
	"net"
	"syscall"
	"unsafe"
)

// edgeConn waits for a socket to become readable before it reads, when it knows that its last read
// emptied it. A plain connection spends a read on finding that a reply has not come yet. It is for one goroutine.
//
// That is safe only if no readiness event is dropped, and Go drops a pending one at the start of each
// Read. So one RawConn.Read is kept open for the life of the connection, in a coroutine, and each turn
// of its callback is one event.
type edgeConn struct {
	net.Conn
	// fd is valid while the coroutine is suspended in the callback, and otherwise -1.
	fd     int
	next   func() (struct{}, bool)
	stop   func()
	failed error
	// A short read took all the data, but may have left an end of file whose event is spent. So it counts
	// as having drained the socket only after the next write, which a peer that has gone answers with a reset.
	short, drained bool
}

func withoutEmptyReads(plain net.Conn) net.Conn {
	tcp, ok := plain.(*net.TCPConn)
	if !ok {
		return plain
	}
	raw, err := tcp.SyscallConn()
	if err != nil {
		return plain
	}
	c := &edgeConn{Conn: plain, fd: -1}
	c.next, c.stop = iter.Pull(func(yield func(struct{}) bool) {
		c.failed = raw.Read(func(fd uintptr) bool {
			c.fd = int(fd)
			return !yield(struct{}{})
		})
		c.fd = -1
	})
	return c
}

func (c *edgeConn) Read(p []byte) (int, error) {
	for c.failed == nil {
		if c.drained || c.fd < 0 {
			if _, open := c.next(); !open {
				c.failed = cmp.Or(c.failed, net.ErrClosed)
				break
			}
		}
		n, errno := transfer(syscall.SYS_READ, c.fd, p)
		c.short, c.drained = errno == 0 && n < len(p), errno == syscall.EAGAIN
		switch {
		case errno == syscall.EAGAIN || errno == syscall.EINTR:
		case errno != 0:
			c.failed = errno
		case n == 0 && len(p) > 0:
			c.failed = io.EOF
		default:
			return n, nil
		}
	}
	return 0, c.failed
}

// Write sends what the socket takes at once, which is nearly always all of it.
func (c *edgeConn) Write(p []byte) (int, error) {
	sent := 0
	c.drained = c.drained || c.short
	if c.fd >= 0 {
		if n, errno := transfer(syscall.SYS_WRITE, c.fd, p); errno == 0 {
			sent = n
		}
	}
	if sent == len(p) {
		return sent, nil
	}
	n, err := c.Conn.Write(p[sent:])
	return sent + n, err
}

// transfer reads or writes. The socket never blocks, so the scheduler need not know.
func transfer(call uintptr, fd int, p []byte) (int, syscall.Errno) {
	n, _, errno := syscall.RawSyscall(call, uintptr(fd), uintptr(unsafe.Pointer(unsafe.SliceData(p))), uintptr(len(p)))
	return int(n), errno
}

func (c *edgeConn) Close() error {
	c.stop() // or closing would wait for the coroutine to let go of the descriptor
	return c.Conn.Close()
}
