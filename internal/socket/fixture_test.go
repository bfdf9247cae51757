package socket_test

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"crypto/ed25519"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/netip"
	"os"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/quoin-identity/quoin/internal/socket"
)

// The kernel's poller keeps the deadlines, so these tests can't fake the time.
const short, long = 100 * time.Millisecond, time.Minute

// huge asks for a reply that the kernel's buffers can't hold.
const huge = "big 8000000"

// A request is a line that begins with a verb. Its reply is a line that begins with one of these.
const byAnswerer, byHandle = "answerer ", "handle "

// replyTo returns the rest of that line.
func replyTo(request string) string {
	digits, big := strings.CutPrefix(request, "big ")
	if !big {
		return request + "\n"
	}
	const pattern = "abcdefghijklmnopqrstuvwxyz01234" // whose length is a prime, so a shift shows
	size, _ := strconv.Atoi(digits)
	return strings.Repeat(pattern, size/len(pattern)) + "\n"
}

type tail string

func (t tail) AppendTail(dst []byte) []byte { return append(dst, t...) }

type answerer struct{}

func (answerer) Answer(e *socket.Exchange) socket.Outcome {
	line, rest, whole := bytes.Cut(e.Received, []byte("\n"))
	request := string(line)
	verb, _, _ := strings.Cut(request, " ")
	switch {
	case !whole || verb == "decline" || verb == "block" || verb == "linger":
		return socket.Declined
	case verb == "wait" && !e.CaughtUp:
		return socket.MustWait
	case verb == "tail":
		e.Reply, e.Tail = append(e.Reply, byAnswerer...), tail(replyTo(request))
	case verb == "peer":
		e.Reply = fmt.Appendln(e.Reply, e.Peer)
	default:
		e.Reply = append(e.Reply, byAnswerer+replyTo(request)...)
	}
	e.Received = rest
	if e.Draining || strings.HasSuffix(request, "last") {
		return socket.AnsweredLast
	}
	return socket.Answered
}

// gate holds up those who pass it, until it is opened.
type gate struct {
	reached atomic.Int64
	opened  chan struct{}
	open    func()
}

func (g *gate) pass() error {
	g.reached.Add(1)
	<-g.opened
	return nil
}

type kind string

const plain, wrapped, secure kind = "plain", "wrapped", "TLS"

// server is a [socket.Server] that a test may change before it starts it.
type server struct {
	socket.Server
	t        *testing.T
	kind     kind
	address  string
	listener net.Listener
	gate     gate
	linger   time.Duration
	stop     func()
	// result waits for Serve.
	result func() error
}

func newServer(t *testing.T, k kind) *server {
	s := &server{t: t, kind: k, address: "127.0.0.1:0", linger: long}
	s.gate.opened = make(chan struct{})
	s.gate.open = sync.OnceFunc(func() { close(s.gate.opened) })
	s.Server = socket.Server{
		Timeouts: socket.Timeouts{Request: 2 * long, Idle: 2 * long, Write: 2 * long}, Drain: long,
		Limit: &socket.Limit{
			Most: 1 << 20, Quota: 1 << 30, Trusts: func(netip.Addr) bool { return false },
			WhenFull: []byte("full\n"), WhenOverQuota: []byte("over quota\n"),
		},
		NewAnswerer: func() socket.Answerer { return answerer{} },
		CatchUp:     func() error { return nil },
		Handle:      s.handle,
	}
	return s
}

// onEachKind runs a test on each kind of listener.
func onEachKind(t *testing.T, test func(*testing.T, *server)) {
	t.Helper()
	t.Parallel()
	for _, k := range []kind{plain, wrapped, secure} {
		t.Run(string(k), func(t *testing.T) { test(t, newServer(t, k)) })
	}
}

func (s *server) handle(c net.Conn) {
	defer func() { _ = c.Close() }()
	r := bufio.NewReader(c)
	for _, err := r.Peek(1); err == nil; _, err = r.Peek(1) {
		socket.SetIdle(c, false)
		line, err := r.ReadString('\n')
		if err != nil {
			return
		}
		request := strings.TrimSuffix(line, "\n")
		reply := byHandle + replyTo(request)
		switch request {
		case "block":
			_ = s.gate.pass()
		case "linger":
			socket.Linger(c, s.linger)
		case "decline peer":
			reply = fmt.Sprintln(socket.Peer(c), socket.TLS(c) != nil)
		}
		_, err = io.WriteString(c, reply)
		if err != nil || request == "linger" || socket.Draining(c) {
			return
		}
		socket.SetIdle(c, true)
	}
}

var tlsConfig = sync.OnceValue(func() *tls.Config {
	key := ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	template := &x509.Certificate{DNSNames: []string{"localhost"}, NotAfter: time.Now().Add(24 * time.Hour)}
	der, makeErr := x509.CreateCertificate(rand.NewChaCha8([32]byte{}), template, template, key.Public(), key)
	certificate, parseErr := x509.ParseCertificate(der)
	if err := cmp.Or(makeErr, parseErr); err != nil {
		panic(err)
	}
	roots := x509.NewCertPool()
	roots.AddCert(certificate)
	return &tls.Config{Certificates: []tls.Certificate{{Certificate: [][]byte{der}, PrivateKey: key}}, RootCAs: roots, ServerName: "localhost"}
})

func (s *server) start() {
	s.t.Helper()
	l, err := new(net.ListenConfig).Listen(s.t.Context(), "tcp", s.address)
	must(s.t, err)
	switch s.kind {
	case wrapped:
		l = struct{ net.Listener }{l}
	case secure:
		l = tls.NewListener(l, tlsConfig())
	}
	ctx, stop := context.WithCancel(context.WithoutCancel(s.t.Context()))
	served := make(chan error, 1)
	go func() { served <- s.Serve(ctx, l) }()
	s.listener, s.stop, s.result = l, stop, sync.OnceValue(func() error { return <-served })
	s.t.Cleanup(func() {
		s.gate.open()
		stop()
		_ = s.result()
		s.awaitOpen(0)
	})
}

func (s *server) awaitOpen(want int) {
	s.t.Helper()
	eventually(s.t, fmt.Sprint(want, " connections are open"), func() bool { return s.Limit.Open() == want })
}

func (s *server) awaitGate(want int) {
	s.t.Helper()
	eventually(s.t, "the gate is reached", func() bool { return s.gate.reached.Load() >= int64(want) })
}

// onEveryLoop is so many connections in a row that each loop has one.
func onEveryLoop() int { return runtime.GOMAXPROCS(0) }

type client struct {
	net.Conn
	t       *testing.T
	tcp     *net.TCPConn
	replies *bufio.Reader
}

func (s *server) dial() *client {
	s.t.Helper()
	c, err := new(net.Dialer).DialContext(s.t.Context(), "tcp", s.listener.Addr().String())
	must(s.t, err)
	tcp := c.(*net.TCPConn)
	s.t.Cleanup(func() { _ = tcp.Close() })
	must(s.t, c.SetDeadline(time.Now().Add(long)))
	if s.kind == secure {
		c = tls.Client(c, tlsConfig())
	}
	return &client{Conn: c, t: s.t, tcp: tcp, replies: bufio.NewReader(c)}
}

// idle returns a connection that has had a reply.
func (s *server) idle() *client {
	s.t.Helper()
	c := s.dial()
	c.ask("echo", byAnswerer)
	return c
}

func (c *client) send(text string) {
	c.t.Helper()
	_, err := io.WriteString(c, text)
	must(c.t, err)
}

func (c *client) expect(want string) {
	c.t.Helper()
	if got, err := c.replies.ReadString('\n'); got != want {
		c.t.Fatalf("got %.60q (%d bytes), %v, want %.60q (%d bytes)", got, len(got), err, want, len(want))
	}
}

// expectFromEither is for a request that may have been split, or may follow one that was declined.
func (c *client) expectFromEither(request string) {
	c.t.Helper()
	_, err := c.replies.ReadString(' ')
	must(c.t, err)
	c.expect(replyTo(request))
}

func (c *client) ask(request, by string) {
	c.t.Helper()
	c.send(request + "\n")
	c.expect(by + replyTo(request))
}

// awaitReply returns once a reply has begun, and leaves it unread.
func (c *client) awaitReply() {
	c.t.Helper()
	_, err := c.replies.Peek(1)
	must(c.t, err)
}

// expectEnd also takes a reset for an end.
func (c *client) expectEnd() {
	c.t.Helper()
	if rest, err := io.ReadAll(c.replies); len(rest) > 0 || errors.Is(err, os.ErrDeadlineExceeded) {
		c.t.Fatalf("got %.60q, %v, want the end", rest, err)
	}
}

func (c *client) closeWrite() {
	c.t.Helper()
	must(c.t, c.Conn.(interface{ CloseWrite() error }).CloseWrite())
}

func (c *client) reset() {
	c.t.Helper()
	must(c.t, errors.Join(c.tcp.SetLinger(0), c.tcp.Close()))
}

// sendUntilClosed sends the same bytes over and over, with a pause between.
func (c *client) sendUntilClosed(b []byte, pause time.Duration) {
	c.t.Helper()
	var err error
	for ; err == nil; time.Sleep(pause) {
		_, err = c.Write(b)
	}
	if errors.Is(err, os.ErrDeadlineExceeded) {
		c.t.Fatal("the server has kept the connection")
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for began := time.Now(); !holds(); time.Sleep(time.Millisecond) {
		if time.Since(began) > long {
			t.Fatal("gave up waiting until", what)
		}
	}
}
