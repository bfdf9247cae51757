package socket

import (
	"errors"
	"net"
	"slices"
	"syscall"
	"time"
)

// Listener wraps the connections that l accepts. Each is for one goroutine, which
// reads and writes in turn; only Close may be called from another. The limit may be nil.
func Listener(l net.Listener, timeouts Timeouts, limit *Limit) net.Listener {
	return listener{l, timeouts, limit}
}

type listener struct {
	net.Listener
	timeouts Timeouts
	limit    *Limit
}

// passing is the errors of accept that are no reason to stop listening.
var passing = []error{syscall.EMFILE, syscall.ENFILE, syscall.ENOBUFS, syscall.ENOMEM, syscall.ECONNABORTED}

func (l listener) Accept() (net.Conn, error) {
	for {
		accepted, err := l.Listener.Accept()
		switch {
		case slices.ContainsFunc(passing, func(target error) bool { return errors.Is(err, target) }):
			time.Sleep(10 * time.Millisecond)
		case err != nil:
			return nil, err
		case l.limit == nil:
			return Wrap(accepted, l.timeouts), nil
		default:
			c, refusal := l.limit.seatFor(accepted, l.timeouts)
			if c != nil {
				return c, nil
			}
			l.limit.refuse(accepted, refusal)
		}
	}
}
