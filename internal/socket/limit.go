package socket

import (
	"cmp"
	"container/list"
	"errors"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/quoin-identity/quoin/internal/fair"
)

// Limit shares the connections of some listeners among their clients' addresses. It must not be copied.
type Limit struct {
	// Most is how many connections may be open. One more takes the place of a connection of the network
	// that has the most, or else of the address in its own network that has the most, unless that would
	// then have fewer than its own.
	Most int
	// Quota is how many bytes one address's connections may hold with requests that are slow to arrive.
	// A new connection counts as such a request until its first reply. One network may hold twice as much.
	Quota int
	// Trusts reports whether an address is that of a proxy. Its connections are many clients', so it has
	// no quota and never makes room for another.
	Trusts func(netip.Addr) bool
	// One of these is sent to a connection that is not served.
	WhenFull, WhenOverQuota []byte

	refusing atomic.Int64

	mu       sync.Mutex
	open     int
	networks map[string]*network
}

// ErrOverQuota ends the reading of a request whose address is at its quota.
var ErrOverQuota = errors.New("the address has too many requests that have not arrived whole")

// network is the addresses of one group of package fair that have connections open.
type network struct {
	clients     map[string]*client
	open, bytes int
}

// client is an address that has connections open.
type client struct {
	name    fair.Requester
	network *network
	// seats has first those whose requests are slow to arrive, which are the first to make room.
	seats list.List
	bytes int
	// refusals counts the times that it has been turned away since refusedSince.
	refusals     int
	refusedSince time.Time
}

// seat is a connection's place within a limit.
type seat struct {
	limit *Limit
	conn  *conn
	// client is nil for a proxy's connection. It never changes, and the limit's lock guards the rest.
	client *client
	place  *list.Element
	bytes  int
	left   bool
}

// connectionSize is about what a connection holds before it has been sent anything.
const connectionSize = 16 << 10

// usualRead is the most room that a server makes for a request before it knows the request's length.
const usualRead = 16 << 10

// Open returns how many connections are being served.
func (l *Limit) Open() int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.open
}

// clientOf returns nil for a proxy, and for a peer that has no address, which is on this machine.
func (l *Limit) clientOf(address netip.Addr) *client {
	if !address.IsValid() || l.Trusts(address) {
		return nil
	}
	name := fair.AtAddress(address)
	n := l.networks[name.Group]
	if n == nil {
		n = &network{clients: map[string]*client{}}
	}
	if known := n.clients[name.Member]; known != nil {
		return known
	}
	return &client{name: name, network: n}
}

// seat gives a connection a seat, or else returns the refusal to send.
func (l *Limit) seat(newcomer *conn) (refusal []byte) {
	l.mu.Lock()
	defer l.mu.Unlock()
	s := &seat{limit: l, conn: newcomer, client: l.clientOf(newcomer.address.Addr())}
	if !s.fits(connectionSize) {
		return l.WhenOverQuota
	}
	if l.open >= l.Most {
		freed := l.makeRoomFor(s.client)
		if !freed {
			return l.WhenFull
		}
	}
	l.open++
	newcomer.seat = s
	if c := s.client; c != nil {
		if l.networks == nil {
			l.networks = map[string]*network{}
		}
		l.networks[c.name.Group], c.network.clients[c.name.Member], s.place = c.network, c, c.seats.PushFront(s)
		c.network.open++
		s.setBytes(connectionSize)
		newcomer.holding = true
	}
	return nil
}

// withMost returns the one that has the most connections, or nil unless that is at least least.
func withMost[T any](all map[string]*T, least int, open func(*T) int) (found *T) {
	for _, one := range all {
		if open(one) >= least {
			found, least = one, open(one)+1
		}
	}
	return found
}

// makeRoomFor closes another's connection, if that is fair to it. The newcomer is nil for a proxy.
func (l *Limit) makeRoomFor(newcomer *client) bool {
	newcomer = cmp.Or(newcomer, &client{network: new(network)})
	least, from := 1, withMost(l.networks, newcomer.network.open+2, func(n *network) int { return n.open })
	if from == nil {
		least, from = newcomer.seats.Len()+2, newcomer.network
	}
	heaviest := withMost(from.clients, least, func(c *client) int { return c.seats.Len() })
	if heaviest == nil {
		return false
	}
	s := heaviest.seats.Front().Value.(*seat)
	s.vacate()
	go s.conn.abort() // which can take a while
	return true
}

// fits reports whether the seat may hold some bytes. An address's only request may, unless it is long
// and its network is at its quota through others.
func (s *seat) fits(bytes int) bool {
	c := s.client
	if c == nil {
		return true
	}
	grows, alone := bytes-s.bytes, c.bytes == s.bytes
	inNetwork := c.network.bytes+grows <= 2*s.limit.Quota
	if alone {
		return inNetwork || bytes <= connectionSize+2*usualRead || c.network.bytes == s.bytes
	}
	return inNetwork && c.bytes+grows <= s.limit.Quota
}

func (s *seat) setBytes(bytes int) {
	s.client.bytes += bytes - s.bytes
	s.client.network.bytes += bytes - s.bytes
	s.bytes = bytes
}

// hold counts the room that a request takes, or none once it has been answered. The seat has a client.
func (s *seat) hold(bytes int) error {
	s.limit.mu.Lock()
	defer s.limit.mu.Unlock()
	switch {
	case s.left:
	case bytes == 0:
		s.setBytes(0)
		s.client.seats.MoveToBack(s.place)
	case bytes <= s.bytes:
	case !s.fits(bytes):
		return ErrOverQuota
	default:
		s.setBytes(bytes)
		s.client.seats.MoveToFront(s.place)
	}
	return nil
}

func (s *seat) leave() {
	s.limit.mu.Lock()
	defer s.limit.mu.Unlock()
	s.vacate()
}

// vacate does nothing the second time.
func (s *seat) vacate() {
	if s.left {
		return
	}
	s.left = true
	s.limit.open--
	if s.client == nil {
		return
	}
	s.setBytes(0)
	c := s.client
	c.seats.Remove(s.place)
	c.network.open--
	if c.seats.Len() == 0 {
		delete(c.network.clients, c.name.Member)
	}
	if c.network.open == 0 {
		delete(s.limit.networks, c.name.Group)
	}
}
