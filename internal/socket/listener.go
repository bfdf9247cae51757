package socket

import (
	"errors"
	"net"
	"slices"
	"sync/atomic"
	"syscall"
	"time"
)

// Limit bounds the connections of the listeners that share it. It must not be copied.
type Limit struct {
	Most int
	// Refusal is sent to a connection past that number.
	Refusal []byte

	open, refusing atomic.Int64
}

// Open returns how many connections are being served.
func (l *Limit) Open() int { return int(l.open.Load()) }

// Past so many refusals under way, a connection is closed without a word.
const maxRefusing, refusalTime = 128, time.Second

func (l *Limit) refuse(plain net.Conn) {
	refusing := l.refusing.Add(1)
	if refusing > maxRefusing {
		l.refusing.Add(-1)
		_ = plain.Close() // nothing was sent
		return
	}
	go func() {
		defer l.refusing.Add(-1)
		c := Wrap(plain, Timeouts{Write: refusalTime})
		_ = plain.SetReadDeadline(time.Now().Add(refusalTime)) // for a TLS handshake
		if _, err := c.Write(l.Refusal); err == nil {
			Linger(c, refusalTime)
		}
		_ = c.Close() // a peer that has gone can't be told
	}()
}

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
			open := l.limit.open.Add(1)
			if open > int64(l.limit.Most) {
				l.limit.open.Add(-1)
				l.limit.refuse(accepted)
				continue
			}
			c := wrap(accepted, l.timeouts)
			c.counted.Store(l.limit)
			return c, nil
		}
	}
}
