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

func wakeMonitor() {}

type polled struct{ net.Conn }

func (*polled) writeSome([]byte) int { return 0 }

func (*polled) watchIfReadable() error { return errors.ErrUnsupported }
