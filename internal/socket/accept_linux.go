package socket

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"net"
	"net/netip"
	"slices"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// acceptor takes the connections of a TCP listener, in one of the loops.
type acceptor struct {
	front *front
	loop  *loop
	id    uint64
	// raw lends the listener's descriptor, unless that has been closed.
	raw  syscall.RawConn
	addr net.Addr
	fail context.CancelCauseFunc
}

// A flood of new connections keeps a loop from its others for at most acceptTime. Only the first few
// are read at once, so that the rest leave the kernel's queue quickly, where no address has a quota.
const acceptTime, readAtOnce = 10 * time.Millisecond, 64

// acceptFrom has the loops take a listener's connections, until ctx ends or the listener fails.
func (ls *loops) acceptFrom(ctx context.Context, f *front, l *net.TCPListener) error {
	if err := ls.start(f); err != nil {
		return errors.Join(errors.ErrUnsupported, err) // as in some sandboxes
	}
	raw, err := l.SyscallConn()
	if err != nil {
		return err
	}
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	a := &acceptor{front: f, raw: raw, addr: l.Addr(), fail: fail}
	a.loop, a.id = ls.next()
	a.use(func(fd int) error {
		// With this the kernel keeps a new connection for up to a second, until it has something to read.
		_ = unix.SetsockoptInt(fd, unix.IPPROTO_TCP, unix.TCP_DEFER_ACCEPT, 1) // it only saves work
		// Its connections inherit these. To linger would make a loop wait in close.
		noLinger := unix.SetsockoptLinger(fd, unix.SOL_SOCKET, unix.SO_LINGER, &unix.Linger{})
		noDelay := unix.SetsockoptInt(fd, unix.IPPROTO_TCP, unix.TCP_NODELAY, 1)
		return cmp.Or(noLinger, noDelay, a.loop.add(fd, a.id, unix.EPOLLIN, a))
	})
	for {
		select {
		case <-time.After(time.Second):
			a.use(func(int) error { return nil }) // no event tells that its owner has closed it
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
}

// use ends the listening if the listener is closed, or if the function fails.
func (a *acceptor) use(function func(fd int) error) {
	var err error
	closed := a.raw.Control(func(fd uintptr) { err = function(int(fd)) })
	if err = cmp.Or(closed, err); err != nil {
		a.fail(err)
	}
}

// again asks for another event, if connections are still waiting.
func (a *acceptor) again(fd int) error {
	return a.loop.control(unix.EPOLL_CTL_MOD, fd, a.id, unix.EPOLLIN)
}

// ready implements [watcher].
func (a *acceptor) ready(_ uint32, w *worker) {
	a.use(func(fd int) error { return a.acceptSome(fd, w) })
}

// gone is the errors of accept that concern only one connection.
var gone = []syscall.Errno{
	syscall.ECONNABORTED, syscall.EINTR, syscall.EPERM, syscall.EPROTO,
	syscall.ENETDOWN, syscall.ENETUNREACH, syscall.EHOSTDOWN, syscall.EHOSTUNREACH,
}

func (a *acceptor) acceptSome(listener int, w *worker) error {
	for taken := 0; taken < readAtOnce || time.Since(w.Now) < acceptTime; taken++ {
		fd, from, errno := accept(listener)
		switch {
		case errno == 0:
			a.take(fd, from, w, taken < readAtOnce)
			if !isReadable(listener) {
				return nil
			}
		case errno == syscall.EAGAIN:
			return nil
		case slices.Contains(gone, errno):
		case isPassing(errno):
			time.AfterFunc(acceptAgainAfter, func() { a.use(a.again) })
			return nil
		default:
			return &net.OpError{Op: "accept", Net: "tcp", Addr: a.addr, Err: errno}
		}
	}
	return a.again(listener)
}

// isReadable costs far less than an accept that finds nothing, for which the kernel still makes a socket.
func isReadable(fd int) bool {
	asked, noWait := unix.PollFd{Fd: int32(fd), Events: unix.POLLIN}, unix.Timespec{}
	count, _, errno := syscall.RawSyscall6(unix.SYS_PPOLL, uintptr(unsafe.Pointer(&asked)), 1, uintptr(unsafe.Pointer(&noWait)), 0, 0, 0)
	return errno != 0 || count > 0
}

// take can read at once from a connection of its own loop's, which then may never have to be watched.
func (a *acceptor) take(fd int, from netip.AddrPort, w *worker, read bool) {
	p := &polled{fd: fd, local: a.addr, remote: from, changed: make(chan struct{}, 1)}
	p.loop, p.id = a.front.loops.next()
	c := a.front.admit(p, from)
	if c == nil {
		return
	}
	p.owner = c
	if read && p.loop == a.loop {
		p.readInto(w)
	} else {
		c.resume()
	}
}

// accept does not block, so the scheduler need not know of it.
func accept(listener int) (fd int, from netip.AddrPort, errno syscall.Errno) {
	var peer unix.RawSockaddrInet6
	size := uint32(unsafe.Sizeof(peer))
	got, _, errno := syscall.RawSyscall6(unix.SYS_ACCEPT4, uintptr(listener),
		uintptr(unsafe.Pointer(&peer)), uintptr(unsafe.Pointer(&size)), unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0, 0)
	address := netip.AddrFrom16(peer.Addr).Unmap()
	if peer.Family == unix.AF_INET {
		address = netip.AddrFrom4((*unix.RawSockaddrInet4)(unsafe.Pointer(&peer)).Addr)
	}
	port := binary.BigEndian.Uint16((*[2]byte)(unsafe.Pointer(&peer.Port))[:]) // which both families have in one place
	return int(got), netip.AddrPortFrom(address, port), errno
}
