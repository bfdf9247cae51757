package socket

import (
	"crypto/tls"
	"syscall"

	"golang.org/x/sys/unix"
)

// hasUnread reports whether the kernel holds bytes from the peer. Any goroutine may call it.
func (c *conn) hasUnread() bool {
	if c.polled != nil {
		n, _ := c.polled.transfer(unix.SYS_RECVFROM, make([]byte, 1), unix.MSG_PEEK)
		return n > 0
	}
	plain, unread := c.Conn, 0
	if secure, ok := plain.(*tls.Conn); ok {
		plain = secure.NetConn()
	}
	if socket, ok := plain.(syscall.Conn); ok {
		if raw, err := socket.SyscallConn(); err == nil {
			_ = raw.Control(func(fd uintptr) { unread, _ = unix.IoctlGetInt(int(fd), unix.SIOCINQ) }) // one that is closed has none
		}
	}
	return unread > 0
}
