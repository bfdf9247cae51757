package etcdtest

import (
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
)

// Fault is what is wrong with a link.
type Fault int32

// The faults of a link.
const (
	None Fault = iota
	// Refusing closes every connection.
	Refusing
	// Silent carries nothing, and says nothing.
	Silent
	// Deaf carries requests, and loses the replies.
	Deaf
)

// Link is a proxy on loopback to one server. It is safe for concurrent use.
type Link struct {
	// URL stands in place of the server's.
	URL string
	// Accepted counts the connections so far.
	Accepted atomic.Int32
	fault    atomic.Int32

	mu    sync.Mutex
	conns []net.Conn
}

// Link returns a new link to the member.
func (m *Member) Link() *Link { return NewLink(m.t, m.URL) }

// NewLink returns a link to the server at a URL. It ends with the test.
func NewLink(t testing.TB, url string) *Link {
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	must(t, err)
	scheme, target, _ := strings.Cut(url, "://")
	l := &Link{URL: scheme + "://" + listener.Addr().String()}
	t.Cleanup(func() { _ = listener.Close(); l.Set(Refusing) })
	go l.accept(t, listener, target)
	return l
}

func (l *Link) accept(t testing.TB, listener net.Listener, target string) {
	for {
		client, err := listener.Accept()
		if err != nil {
			return
		}
		l.Accepted.Add(1)
		server, err := new(net.Dialer).DialContext(t.Context(), "tcp", target)
		if err != nil {
			_ = client.Close()
			continue
		}
		l.mu.Lock()
		l.conns = append(l.conns, client, server)
		l.mu.Unlock()
		go l.carry(client, server, false)
		go l.carry(server, client, true)
	}
}

// carry passes nothing more once it has lost something, as the stream would be damaged.
func (l *Link) carry(from, to net.Conn, replies bool) {
	defer func() { _, _ = from.Close(), to.Close() }()
	for buffer, lost := make([]byte, 32<<10), false; ; {
		n, err := from.Read(buffer)
		fault := Fault(l.fault.Load())
		if err != nil || fault == Refusing {
			return
		}
		lost = lost || fault == Silent || (fault == Deaf && replies)
		if !lost {
			_, _ = to.Write(buffer[:n]) // the other direction finds a connection that has ended
		}
	}
}

// Set gives the link a fault, or with None mends it for new connections.
func (l *Link) Set(fault Fault) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.fault.Store(int32(fault))
	if fault == Refusing {
		for _, conn := range l.conns {
			_ = conn.Close()
		}
		l.conns = nil
	}
}

// Links is a node's links to all the members.
type Links []*Link

// Links returns new links, beginning with that to one member.
func (c Cluster) Links(first int) (links Links) {
	for i := range c {
		links = append(links, c[(first+i)%len(c)].Link())
	}
	return links
}

// Set gives them all a fault.
func (links Links) Set(fault Fault) {
	for _, l := range links {
		l.Set(fault)
	}
}

// URLs returns the links' own.
func (links Links) URLs() (urls []string) {
	for _, l := range links {
		urls = append(urls, l.URL)
	}
	return urls
}
