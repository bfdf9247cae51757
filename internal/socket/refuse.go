package socket

import (
	"math/rand/v2"
	"net"
	"time"
)

// Past so many refusals under way, a connection is closed without a word.
const maxRefusing, refusalTime = 128, time.Second

// refuse answers a connection that has no seat.
func (l *Limit) refuse(plain net.Conn, refusal []byte) {
	refusing := l.refusing.Add(1)
	if refusing > maxRefusing {
		l.refusing.Add(-1)
		_ = plain.Close() // nothing was sent
		return
	}
	go func() {
		defer l.refusing.Add(-1)
		WakeMonitor()
		_ = plain.SetReadDeadline(time.Now().Add(refusalTime)) // for a TLS handshake
		_, err := writeWithin(plain, refusal, refusalTime)
		if err == nil {
			discardFor(plain, refusalTime)
		}
		_ = plain.Close() // a peer that has gone can't be told
	}()
}

// promptRefusals is how many times in a second an address is turned away at once.
const promptRefusals = 100

// TurnAway says that the next reply on a lent connection is its last, and tells the
// client to come back later. To an address that keeps coming back at once, that reply is sent only
// about a second after Close. Otherwise its new connections would stand in front of everyone's.
func TurnAway(lent net.Conn) {
	c, ok := lent.(*conn)
	if !ok || c.seat.client == nil {
		return
	}
	refusals := c.seat.countRefusal()
	if refusals > promptRefusals {
		c.withheld = []byte{}
	}
}

// countRefusal returns how many the seat's address has had in this second.
func (s *seat) countRefusal() int {
	s.limit.mu.Lock()
	defer s.limit.mu.Unlock()
	if time.Since(s.client.refusedSince) >= time.Second {
		s.client.refusals, s.client.refusedSince = 0, time.Now()
	}
	s.client.refusals++
	return s.client.refusals
}

// sendLater keeps the connection's seat meanwhile, but none of the server's buffers. The delays
// differ, so that the clients do not all come back together.
func (c *conn) sendLater() {
	time.AfterFunc(time.Second/2+rand.N(time.Second), func() {
		_, _ = writeWithin(c.Conn, c.withheld, refusalTime) // a peer that has gone can't be told
		c.abort()
	})
}
