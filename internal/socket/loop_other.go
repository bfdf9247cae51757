//go:build !linux

package socket

import (
	"context"
	"errors"
	"net"
)

// Only Linux has event loops, so no connection is polled.

type loops struct{}

func (loops) acceptFrom(context.Context, *front, *net.TCPListener) error {
	return errors.ErrUnsupported
}

func (loops) stop() {}

// WakeMonitor has nothing to do, as the scheduler knows of every system call.
func WakeMonitor() {}

type polled struct{ net.Conn }

func (*polled) writeSome([]byte) int { return 0 }

func (*polled) watchIfReadable() error { return errors.ErrUnsupported }

func (*conn) hasUnread() bool { return false }
