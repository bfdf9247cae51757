package socket

import (
	"io"
	"net"
	"net/netip"
	"os"
	"sync"
	"sync/atomic"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// polled is a TCP connection that a loop watches, in place of Go's own poller. One goroutine at a time
// reads, writes and sets its deadlines, and any may close it.
type polled struct {
	loop *loop
	// id names it in the loop's events. Unlike a descriptor, it is never used again.
	id uint64
	// owner is nil if the connection has been refused.
	owner  *conn
	local  net.Addr
	remote netip.AddrPort

	// The loop is told only of changes. So readable is set unless a read has emptied the socket since the
	// last event. A read can't tell that after the peer's end, for which ended is set.
	readable, ended atomic.Bool
	// changed is signalled by an event that the loop leaves to another goroutine, and by Close.
	changed         chan struct{}
	readBy, writeBy time.Time

	// mu is held while fd is in use, which is never for a wait. It is negative once it is closed.
	mu      sync.Mutex
	fd      int
	watched atomic.Bool
	// more is what has been watched for beside reading. It stays, or a late watch would take it from a writer.
	more uint32
}

// transfer reads or writes. The socket never blocks, so the scheduler need not know. These calls cost the
// kernel less than read and write do.
func (p *polled) transfer(call uintptr, b []byte, flags uintptr) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for p.fd >= 0 {
		n, _, errno := syscall.RawSyscall6(call, uintptr(p.fd), uintptr(unsafe.Pointer(unsafe.SliceData(b))), uintptr(len(b)), flags, 0, 0)
		switch errno {
		case 0:
			return int(n), nil
		case syscall.EAGAIN:
			return 0, errNotReady
		case syscall.EINTR:
		default:
			return 0, errno
		}
	}
	return 0, net.ErrClosed
}

var errNotReady error = syscall.EAGAIN

// readSome returns nothing, and no error, if nothing has arrived.
func (p *polled) readSome(b []byte) (int, error) {
	p.readable.Store(false)
	n, err := p.transfer(unix.SYS_RECVFROM, b, 0)
	if n == len(b) || p.ended.Load() {
		p.readable.Store(true)
	}
	switch {
	case err == errNotReady: //nolint:errorlint // it is never wrapped
		return 0, nil
	case err == nil && n == 0:
		return 0, io.EOF
	}
	return n, err
}

// writeSome sends what the socket takes at once, which is nearly always all of it. A failure shows in the
// write of the rest.
func (p *polled) writeSome(b []byte) int {
	n, _ := p.transfer(unix.SYS_SENDTO, b, unix.MSG_NOSIGNAL)
	return n
}

func (p *polled) Read(b []byte) (n int, err error) {
	for len(b) > 0 && n == 0 && err == nil {
		if !p.readBy.IsZero() && time.Until(p.readBy) <= 0 {
			return 0, os.ErrDeadlineExceeded
		}
		n, err = p.readSome(b)
		if n == 0 && err == nil {
			err = p.await(0, p.readBy)
		}
	}
	return n, err
}

func (p *polled) Write(b []byte) (sent int, err error) {
	for sent < len(b) && err == nil {
		var n int
		n, err = p.transfer(unix.SYS_SENDTO, b[sent:], unix.MSG_NOSIGNAL)
		sent += n
		if err == errNotReady { //nolint:errorlint // it is never wrapped
			err = p.await(unix.EPOLLOUT, p.writeBy)
		}
	}
	return sent, err
}

// await returns when the socket may have changed. The loop always watches for reading, and now for more.
func (p *polled) await(more uint32, deadline time.Time) error {
	if more != 0 || !p.watched.Load() {
		if err := p.watch(more); err != nil {
			return err
		}
	}
	var timeout <-chan time.Time
	if !deadline.IsZero() {
		timer := time.NewTimer(time.Until(deadline))
		defer timer.Stop()
		timeout = timer.C
	}
	select {
	case <-p.changed:
		return nil
	case <-timeout:
		return os.ErrDeadlineExceeded
	}
}

// watch also has the loop told of whatever the socket is ready for now.
func (p *polled) watch(more uint32) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.fd < 0 {
		return net.ErrClosed
	}
	p.more |= more
	events := unix.EPOLLIN | unix.EPOLLRDHUP | p.more
	if p.watched.Load() {
		return p.loop.control(unix.EPOLL_CTL_MOD, p.fd, p.id, events)
	}
	p.watched.Store(true)
	return p.loop.add(p.fd, p.id, events, p)
}

// watchIfReadable makes sure of an event for what has arrived while the connection was not resting.
func (p *polled) watchIfReadable() error {
	if p.watched.Load() && !p.readable.Load() {
		return nil
	}
	return p.watch(0)
}

// ready implements [watcher].
func (p *polled) ready(events uint32, w *worker) {
	if events&(unix.EPOLLRDHUP|unix.EPOLLHUP|unix.EPOLLERR) != 0 {
		p.ended.Store(true)
	}
	p.readable.Store(true)
	c := p.owner
	if c == nil || !c.resting.CompareAndSwap(true, false) {
		p.signal()
		return
	}
	p.readInto(w)
}

// readInto is for the loop's goroutine, once that has the connection.
func (p *polled) readInto(w *worker) {
	c, room := p.owner, p.loop.room(w)
	n, err := p.readSome(room)
	switch {
	case err != nil:
		c.abort()
	case n == 0:
		c.resume()
	default:
		p.loop.used += n
		w.take(c, room[:n])
	}
}

func (p *polled) signal() {
	select {
	case p.changed <- struct{}{}:
	default:
	}
}

func (p *polled) Close() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.fd < 0 {
		return net.ErrClosed
	}
	if p.watched.Load() {
		p.loop.remove(p.id)
	}
	_, _, _ = syscall.RawSyscall(unix.SYS_CLOSE, uintptr(p.fd), 0, 0) // which always frees a socket
	p.fd = -1
	p.signal()
	return nil
}

func (p *polled) CloseWrite() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	return syscall.Shutdown(p.fd, syscall.SHUT_WR)
}

// LocalAddr returns the listener's address.
func (p *polled) LocalAddr() net.Addr  { return p.local }
func (p *polled) RemoteAddr() net.Addr { return net.TCPAddrFromAddrPort(p.remote) }

func (p *polled) SetDeadline(t time.Time) error      { p.readBy, p.writeBy = t, t; return nil }
func (p *polled) SetReadDeadline(t time.Time) error  { p.readBy = t; return nil }
func (p *polled) SetWriteDeadline(t time.Time) error { p.writeBy = t; return nil }
