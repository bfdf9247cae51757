package socket_test

import (
	"bufio"
	"bytes"
	"crypto/tls"
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"net/http/httptest"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/quoin-identity/quoin/internal/socket"
)

// echoer sends back each line, and lets its connections be parked between lines.
type echoer struct {
	net.Listener
	// released counts the times that it has let go of a connection.
	released atomic.Int64
	dial     func() net.Conn
}

func echoLines(t *testing.T, secure bool, timeouts socket.Timeouts, after time.Duration, most int) *echoer {
	p := pair{t: t}
	l, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	p.must(err)
	dial := new(net.Dialer).DialContext
	if secure {
		donor := httptest.NewTLSServer(nil)
		donor.Close()
		l = tls.NewListener(l, donor.TLS)
		dial = (&tls.Dialer{Config: donor.Client().Transport.(*http.Transport).TLSClientConfig}).DialContext
	}
	e := &echoer{Listener: socket.Park(socket.Listener(l, timeouts, nil), after, most)}
	e.dial = func() net.Conn {
		client, err := dial(t.Context(), "tcp", l.Addr().String())
		p.must(err)
		t.Cleanup(func() { _ = client.Close() })
		p.must(client.SetDeadline(time.Now().Add(long)))
		return client
	}
	t.Cleanup(func() { _ = e.Close() })
	go func() {
		for c, err := e.Accept(); err == nil; c, err = e.Accept() {
			go e.serve(c)
		}
	}()
	return e
}

func (e *echoer) serve(c net.Conn) {
	defer e.released.Add(1)
	defer func() { _ = c.Close() }()
	for in := bufio.NewReader(c); ; socket.SetIdle(c, true) {
		if _, err := in.Peek(1); err != nil {
			return
		}
		socket.SetIdle(c, false)
		line, err := in.ReadBytes('\n')
		if err != nil {
			return
		}
		_, _ = c.Write(line) // the client would miss it
	}
}

func (e *echoer) awaitRelease(t *testing.T, times int64) {
	t.Helper()
	for began := time.Now(); e.released.Load() < times; time.Sleep(time.Millisecond) {
		if time.Since(began) > long/2 {
			t.Fatal("the server still has the connection")
		}
	}
}

// exchange sends the parts of some lines, with a pause between them.
func exchange(client net.Conn, pause time.Duration, parts ...[]byte) error {
	for i, part := range parts {
		time.Sleep(pause * time.Duration(min(i, 1)))
		if _, err := client.Write(part); err != nil {
			return err
		}
	}
	want := bytes.Join(parts, nil)
	got := make([]byte, len(want))
	if _, err := io.ReadFull(client, got); err != nil || !bytes.Equal(got, want) {
		return errors.Join(err, errors.New("the echo differs"))
	}
	return nil
}

func plainAndSecure(t *testing.T, test func(t *testing.T, secure bool)) {
	t.Run("plain", func(t *testing.T) { test(t, false) })
	t.Run("TLS", func(t *testing.T) { test(t, true) })
}

func TestAnIdleConnectionLeavesItsServerAndComesBack(t *testing.T) {
	plainAndSecure(t, func(t *testing.T, secure bool) {
		for _, e := range []*echoer{echoLines(t, secure, patient, short, 10), echoLines(t, secure, patient, long, 0)} {
			client := e.dial()
			for round := range int64(3) {
				for range 4 {
					pair{t: t}.must(exchange(client, 0, []byte("line\n")))
				}
				e.awaitRelease(t, round+1)
			}
		}
	})
}

func TestNoByteIsLostWheneverAConnectionIsParked(t *testing.T) {
	plainAndSecure(t, func(t *testing.T, secure bool) {
		const after = time.Millisecond
		e := echoLines(t, secure, patient, after, 6)
		var clients sync.WaitGroup
		for seed := range uint64(8) {
			client, random := e.dial(), rand.New(rand.NewPCG(seed, 1))
			clients.Go(func() {
				for range 150 {
					lines := bytes.Repeat([]byte("0123456789abcde\n"), []int{1, 2, 64, 65, 400}[random.IntN(5)])
					cut, pause := random.IntN(len(lines)), time.Duration(random.IntN(int(2*after)))
					time.Sleep(time.Duration(random.IntN(3)) * after)
					if err := exchange(client, pause, lines[:cut], lines[cut:]); err != nil {
						t.Error(err)
						return
					}
				}
			})
		}
		clients.Wait()
		e.awaitRelease(t, 16)
	})
}

func TestAParkedConnectionEnds(t *testing.T) {
	for name, c := range map[string]struct {
		idle time.Duration
		end  func(*echoer, net.Conn) error
	}{
		"when it has been idle too long": {short, func(*echoer, net.Conn) error { return nil }},
		"with its listener":              {long, func(e *echoer, _ net.Conn) error { return e.Close() }},
		"when its client has done":       {long, func(_ *echoer, client net.Conn) error { return client.(*net.TCPConn).CloseWrite() }},
	} {
		e := echoLines(t, false, socket.Timeouts{Request: long, Idle: c.idle, Write: long}, long, 0)
		client, began := e.dial(), time.Now()
		pair{t: t}.must(exchange(client, 0, []byte("line\n")))
		e.awaitRelease(t, 1)
		pair{t: t}.must(c.end(e, client))
		if _, err := client.Read(make([]byte, 1)); !errors.Is(err, io.EOF) || time.Since(began) > long/2 {
			t.Errorf("%s: got %v after %v", name, err, time.Since(began))
		}
	}
}
