package socket

import (
	"cmp"
	"io"
	"iter"
	"net"
	"sync"
	"syscall"
	"unsafe"
)

// edgeStream waits for a socket to become readable before it reads, when it knows
// that its last read emptied it.
//
// That is safe only if no readiness event is dropped, and Go drops a pending one at
// the start of each Read. So one RawConn.Read is kept open for the life of the
// connection, in a coroutine, and each turn of its callback is one event.
type edgeStream struct {
	plainStream
	raw syscall.RawConn
	// mu is held while fd or the coroutine is in use.
	mu sync.Mutex
	// fd is valid while the coroutine is suspended in the callback, and otherwise -1.
	fd     int
	next   func() (struct{}, bool)
	stop   func()
	failed error
	closed bool
	// A short read took all the data, but may have left an end of file or a reset whose
	// event is spent. So it counts as having drained the socket only once it is answered.
	short, drained bool
	reads          int
}

func newStream(c *conn) stream {
	plain := plainStream{c.Conn, c.timeouts.Write}
	tcp, ok := c.Conn.(*net.TCPConn)
	if !ok {
		return plain
	}
	raw, err := tcp.SyscallConn()
	if err != nil {
		return plain
	}
	return &edgeStream{plainStream: plain, raw: raw, fd: -1}
}

func (s *edgeStream) beginCoroutine() {
	s.next, s.stop = iter.Pull(func(yield func(struct{}) bool) {
		s.failed = s.raw.Read(func(fd uintptr) bool {
			s.fd = int(fd)
			return !yield(struct{}{})
		})
		s.fd = -1
	})
}

// endCoroutine has the next reads made in the ordinary way.
func (s *edgeStream) endCoroutine() {
	if s.stop != nil {
		s.stop()
	}
	s.next, s.stop, s.failed, s.short, s.drained = nil, nil, nil, false, false
}

func (s *edgeStream) rest() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.endCoroutine()
	s.reads = 0
}

// warmUp is how many reads a connection makes in the ordinary way, when it is new or has rested. A
// client that sends one request and its end of file together raises only one event for the two.
const warmUp = 2

func (s *edgeStream) Read(p []byte) (int, error) {
	s.reads++
	if s.reads <= warmUp || len(p) == 0 {
		return s.plainStream.Read(p)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return 0, net.ErrClosed
	}
	if s.next == nil {
		s.beginCoroutine()
	}
	for s.failed == nil {
		if s.drained || s.fd < 0 {
			if _, open := s.next(); !open {
				s.failed = cmp.Or(s.failed, net.ErrClosed)
				break
			}
		}
		n, errno := transfer(syscall.SYS_READ, s.fd, p)
		s.short, s.drained = errno == 0 && n < len(p), errno == syscall.EAGAIN
		switch {
		case errno == syscall.EAGAIN || errno == syscall.EINTR:
		case errno != 0:
			s.failed = errno
		case n == 0:
			s.failed = io.EOF
		default:
			return n, nil
		}
	}
	return 0, s.failed
}

// Write sends what the socket takes at once, which is nearly always all of it.
func (s *edgeStream) Write(p []byte) (int, error) {
	sent := 0
	s.mu.Lock()
	s.drained = s.drained || s.short
	if s.fd >= 0 && len(p) > 0 {
		if n, errno := transfer(syscall.SYS_WRITE, s.fd, p); errno == 0 {
			sent = n
		}
	}
	s.mu.Unlock()
	if sent == len(p) {
		return sent, nil
	}
	n, err := s.plainStream.Write(p[sent:])
	return sent + n, err
}

// transfer reads or writes. The socket never blocks, so the scheduler need not know.
func transfer(call uintptr, fd int, p []byte) (int, syscall.Errno) {
	n, _, errno := syscall.RawSyscall(call, uintptr(fd), uintptr(unsafe.Pointer(&p[0])), uintptr(len(p)))
	return int(n), errno
}

func (s *edgeStream) Close() error {
	// Closing waits for the coroutine to let go of the descriptor. A reader that is
	// waiting in it holds mu, and nothing but this wakes it for good.
	if !s.mu.TryLock() {
		_ = s.Conn.(*net.TCPConn).CloseRead() // if it fails, the peer has gone and woken the reader itself
		s.mu.Lock()
	}
	s.endCoroutine()
	s.closed = true
	s.mu.Unlock()
	return s.Conn.Close()
}
