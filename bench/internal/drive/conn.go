package drive

import (
	"bufio"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/url"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/valyala/fasthttp"
)

const (
	// Timeout is how long a server may take to accept a connection, or to answer.
	Timeout = 30 * time.Second
	// readBuffer holds a token with a large catalog, to take it in one read.
	readBuffer = 32 << 10
	maxReply   = 16 << 20
)

// Target is a server that speaks HTTP/1.1.
type Target struct {
	address, host, prefix string
	tls                   *tls.Config
}

// NewTarget returns the server at a URL, whose path goes before each request's. The
// TLS settings may be nil.
func NewTarget(base string, settings *tls.Config) (*Target, error) {
	u, err := url.Parse(base)
	if err != nil || u.Hostname() == "" || (u.Scheme != "http" && u.Scheme != "https") {
		return nil, errors.New("the target must be a URL that begins with http:// or https://")
	}
	t := &Target{address: u.Host, host: u.Host, prefix: strings.TrimSuffix(u.EscapedPath(), "/")}
	if u.Port() == "" {
		t.address = net.JoinHostPort(u.Hostname(), u.Scheme)
	}
	if u.Scheme == "https" {
		t.tls = settings.Clone()
		if t.tls == nil {
			t.tls = &tls.Config{}
		}
		t.tls.NextProtos = nil
	}
	return t, nil
}

// Request is the bytes of a request, so that sending it again costs nothing.
type Request []byte

// Request renders a request. The headers are names and values in turn, and a body is JSON.
func (t *Target) Request(method, path string, body []byte, headers ...string) Request {
	r := make(Request, 0, 384+len(body))
	add := func(parts ...string) {
		for _, part := range parts {
			r = append(r, part...)
		}
	}
	add(method, " ", t.prefix, path, " HTTP/1.1\r\nHost: ", t.host, "\r\n")
	for ; len(headers) >= 2; headers = headers[2:] {
		add(headers[0], ": ", headers[1], "\r\n")
	}
	if body != nil {
		add("Content-Type: application/json\r\nContent-Length: ", strconv.Itoa(len(body)), "\r\n")
	}
	add("\r\n")
	return append(r, body...)
}

// Reply is valid until its connection's next request.
type Reply struct {
	fasthttp.Response
	// Resent says that the server closed the connection without a word, so that it
	// may have seen the request twice.
	Resent bool
}

// Conn sends one request after another, and connects whenever it has to. It is for
// one goroutine.
type Conn struct {
	target *Target
	conn   net.Conn
	// kept says that the server has kept the connection open after a reply.
	kept bool
	// armed is when the deadline was last set. To set it for each request would slow the generator.
	armed  time.Time
	reader *bufio.Reader
	reply  Reply
}

// Conn returns a connection that has not been opened yet.
func (t *Target) Conn() *Conn { return &Conn{target: t, reader: bufio.NewReaderSize(nil, readBuffer)} }

var (
	errTimeout = fmt.Errorf("no answer within %v", Timeout)
	errClosed  = errors.New("the server closed the connection without an answer")
	// The parser's own text quotes the reply, which may hold a token.
	errGarbled = errors.New("the answer was cut short, or is not HTTP")
)

// Do sends a request and reads its reply.
func (c *Conn) Do(r Request) (*Reply, error) {
	kept := c.kept
	err := c.exchange(r)
	c.reply.Resent = kept && errors.Is(err, errClosed)
	if c.reply.Resent {
		c.Close()
		err = c.exchange(r)
	}
	switch {
	case err != nil:
		c.Close()
		return nil, err
	case c.reply.ConnectionClose():
		c.Close()
	case !c.kept:
		c.conn, c.kept = withoutEmptyReads(c.conn), true
		c.reader.Reset(c.conn)
	}
	return &c.reply, nil
}

func (c *Conn) exchange(r Request) error {
	if c.conn == nil {
		if err := c.dial(); err != nil {
			return err
		}
	}
	if time.Since(c.armed) > Timeout/16 {
		c.armed = time.Now()
		_ = c.conn.SetDeadline(c.armed.Add(Timeout)) // if it fails, so will the write
	}
	_, err := c.conn.Write(r)
	if err == nil {
		_, err = c.reader.Peek(1)
	}
	cause := errClosed
	if err == nil {
		cause, err = errGarbled, c.reply.ReadLimitBody(c.reader, maxReply)
	}
	switch {
	case err == nil:
		return nil
	case errors.Is(err, os.ErrDeadlineExceeded) || errors.Is(err, fasthttp.ErrTimeout):
		return errTimeout
	}
	return cause
}

func (c *Conn) dial() (err error) {
	dialer := &net.Dialer{Timeout: Timeout, KeepAlive: -1}
	dial := dialer.DialContext
	if c.target.tls != nil {
		dial = (&tls.Dialer{NetDialer: dialer, Config: c.target.tls}).DialContext
	}
	conn, err := dial(context.Background(), "tcp", c.target.address)
	if err != nil {
		return err
	}
	c.conn, c.armed = conn, time.Time{}
	c.reader.Reset(conn)
	return nil
}

// Close closes the connection. The next request opens another.
func (c *Conn) Close() {
	if c.conn != nil {
		_ = c.conn.Close() // nothing that was sent is still wanted
		c.conn, c.kept = nil, false
	}
}
