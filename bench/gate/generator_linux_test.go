package gate

import (
	"bytes"
	"fmt"
	"net/netip"
	"strconv"
	"syscall"
	"testing"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/quoin-identity/quoin/internal/testsupport/must"
)

// generator sends prepared requests in a closed loop, and costs less than any server. It never sleeps,
// reads only the start of a reply, and has the kernel discard the rest.
type generator struct {
	address  syscall.SockaddrInet4
	requests [][]byte
	// reconnects gives each request a connection of its own.
	reconnects bool

	epoll, sent int
	// unread is how much is left of the reply on each descriptor. It is zero until the reply begins.
	unread map[int]int
}

const warmUp = 100 * time.Millisecond

func newGenerator(b *testing.B, address string, requests [][]byte, connections int, reconnects bool) *generator {
	parsed := netip.MustParseAddrPort(address)
	g := &generator{
		address: syscall.SockaddrInet4{Addr: parsed.Addr().As4(), Port: int(parsed.Port())}, requests: requests, reconnects: reconnects,
		epoll: must.Get(unix.EpollCreate1(unix.EPOLL_CLOEXEC)), unread: map[int]int{},
	}
	b.Cleanup(func() {
		for fd := range g.unread {
			g.hangUp(fd)
		}
		must.Do(unix.Close(g.epoll))
	})
	for range connections {
		g.connect()
	}
	g.run(warmUp)
	return g
}

func (g *generator) connect() int {
	fd := must.Get(syscall.Socket(syscall.AF_INET, syscall.SOCK_STREAM|syscall.SOCK_CLOEXEC, 0))
	must.Do(unix.SetsockoptLinger(fd, unix.SOL_SOCKET, unix.SO_LINGER, &unix.Linger{Onoff: 1})) // which leaves no port waiting
	must.Do(syscall.Connect(fd, &g.address))
	must.Do(unix.EpollCtl(g.epoll, unix.EPOLL_CTL_ADD, fd, &unix.EpollEvent{Events: unix.EPOLLIN, Fd: int32(fd)}))
	g.unread[fd] = 0
	return fd
}

func (g *generator) hangUp(fd int) {
	delete(g.unread, fd)
	must.Do(unix.Close(fd))
}

// call is a system call that does not block, so that the scheduler need not know of it.
func call(number uintptr, fd int, buffer []byte, flags int) int {
	n, _, errno := syscall.RawSyscall6(number, uintptr(fd), uintptr(unsafe.Pointer(&buffer[0])), uintptr(len(buffer)), uintptr(flags|unix.MSG_DONTWAIT), 0, 0)
	if errno != 0 {
		return -int(errno)
	}
	return int(n)
}

func (g *generator) send(fd int) {
	g.sent++
	request := g.requests[g.sent%len(g.requests)]
	if n := call(unix.SYS_SENDTO, fd, request, unix.MSG_NOSIGNAL); n != len(request) {
		panic(fmt.Sprint("sending a request gave ", n))
	}
}

// receive reports whether a reply has ended. It stops the benchmark at any status but 200.
func (g *generator) receive(fd int, buffer []byte) bool {
	unread := g.unread[fd]
	if unread == 0 {
		start := buffer[:max(0, call(unix.SYS_RECVFROM, fd, buffer[:1024], 0))]
		head, body, whole := bytes.Cut(start, []byte("\r\n\r\n"))
		_, length, _ := bytes.Cut(head, []byte("Content-Length: "))
		length, _, _ = bytes.Cut(length, []byte("\r"))
		if !whole || !bytes.HasPrefix(head, []byte("HTTP/1.1 200 ")) {
			panic(fmt.Sprintf("a reply begins %.40q", start))
		}
		unread = must.Get(strconv.Atoi(string(length))) - len(body)
	}
	if unread > 0 {
		n := call(unix.SYS_RECVFROM, fd, buffer[:min(unread, len(buffer))], unix.MSG_TRUNC)
		if n <= 0 && n != -int(unix.EAGAIN) {
			panic("a reply was cut short")
		}
		unread -= max(0, n)
	}
	g.unread[fd] = unread
	return unread == 0
}

// run keeps every connection busy for a while, and then waits for their last replies.
func (g *generator) run(length time.Duration) (replies int, took time.Duration) {
	var events [256]unix.EpollEvent
	buffer, began, before := make([]byte, 16<<10), time.Now(), g.sent
	for fd := range g.unread {
		g.send(fd)
	}
	for ; replies < g.sent-before; took = time.Since(began) {
		if took > length+time.Minute {
			panic("a reply has not come")
		}
		count, _, _ := syscall.RawSyscall6(unix.SYS_EPOLL_PWAIT, uintptr(g.epoll), uintptr(unsafe.Pointer(&events)), uintptr(len(events)), 0, 0, 0)
		for _, event := range events[:max(0, int(count))] {
			fd := int(event.Fd)
			ended := g.receive(fd, buffer)
			if !ended {
				continue
			}
			replies++
			if g.reconnects {
				g.hangUp(fd)
				fd = g.connect()
			}
			if took < length {
				g.send(fd)
			}
		}
	}
	return replies, took
}
