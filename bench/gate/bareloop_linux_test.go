package gate

import (
	"bytes"
	"fmt"
	"net/netip"
	"os"
	"slices"
	"syscall"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/quoin-identity/quoin/internal/testsupport/must"
)

// With these variables the benchmarks' own program is the bare loop.
const bareAddress, bareReply = "QUOIN_BARE_ADDRESS", "QUOIN_BARE_REPLY"

func init() {
	if address := os.Getenv(bareAddress); address != "" {
		runBareLoop(netip.MustParseAddrPort(address), must.Get(os.ReadFile(os.Getenv(bareReply))))
	}
}

// startBareLoop starts the least that a server can be: it reads once, and sends fixed bytes.
func startBareLoop(b *testing.B, body []byte, subject string) *process {
	const reply = "HTTP/1.1 200 OK\r\nDate: Thu, 01 Jan 2026 00:00:00 GMT\r\nContent-Type: application/json\r\nVary: X-Auth-Token\r\n" +
		"X-Openstack-Request-Id: req-00000000-0000-4000-8000-000000000000\r\nX-Subject-Token: %s\r\nContent-Length: %d\r\n\r\n%s"
	address, file := freeAddress(), writeFile(b, "reply", fmt.Sprintf(reply, subject, len(body), body))
	return start(b, address, slices.Concat(onServerCore, []string{"env", bareAddress + "=" + address, bareReply + "=" + file, must.Get(os.Executable())})...)
}

func runBareLoop(address netip.AddrPort, reply []byte) {
	epoll, listener := must.Get(unix.EpollCreate1(0)), must.Get(syscall.Socket(syscall.AF_INET, syscall.SOCK_STREAM|syscall.SOCK_NONBLOCK, 0))
	watch := func(fd int) {
		must.Do(unix.EpollCtl(epoll, unix.EPOLL_CTL_ADD, fd, &unix.EpollEvent{Events: unix.EPOLLIN, Fd: int32(fd)}))
	}
	must.Do(unix.SetsockoptInt(listener, unix.SOL_SOCKET, unix.SO_REUSEADDR, 1))
	must.Do(syscall.Bind(listener, &syscall.SockaddrInet4{Addr: address.Addr().As4(), Port: int(address.Port())}))
	must.Do(syscall.Listen(listener, 4096))
	watch(listener)
	var events [256]unix.EpollEvent
	for buffer := make([]byte, 4096); ; {
		const forEver = ^uintptr(0)
		count, _, _ := syscall.RawSyscall6(unix.SYS_EPOLL_PWAIT, uintptr(epoll), uintptr(unsafe.Pointer(&events)), uintptr(len(events)), forEver, 0, 0)
		for _, event := range events[:max(0, int(count))] {
			fd := int(event.Fd)
			if fd == listener {
				if accepted, _, err := syscall.Accept(listener); err == nil {
					watch(accepted)
				}
				continue
			}
			n := call(unix.SYS_RECVFROM, fd, buffer, 0)
			if n <= 0 || call(unix.SYS_SENDTO, fd, reply, unix.MSG_NOSIGNAL) <= 0 || bytes.Contains(buffer[:n], []byte(closing)) {
				must.Do(unix.Close(fd))
			}
		}
	}
}
