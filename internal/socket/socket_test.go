package socket_test

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/quoin-identity/quoin/internal/socket"
)

// The kernel's poller keeps the deadlines, so these tests can't fake the time.
const (
	short = 40 * time.Millisecond
	long  = time.Minute
)

var patient = socket.Timeouts{Request: long, Idle: long, Write: long}

// pair is the two ends of a connection.
type pair struct {
	t      *testing.T
	server net.Conn
	client *net.TCPConn
}

// connect returns a connection that has served some requests. The first few are
// read in another way than the rest.
func connect(t *testing.T, timeouts socket.Timeouts, served int) pair {
	t.Helper()
	p := pair{t: t}
	l, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	p.must(err)
	client, err := new(net.Dialer).DialContext(t.Context(), "tcp", l.Addr().String())
	p.must(err)
	p.client = client.(*net.TCPConn)
	for range served { // so that no timeout can catch the warm-up
		p.send("x")
	}
	p.server, err = socket.Listener(l, timeouts, nil).Accept()
	p.must(errors.Join(err, l.Close(), client.SetDeadline(time.Now().Add(long))))
	t.Cleanup(func() { _, _ = client.Close(), p.server.Close() })
	for range served {
		_, err := io.CopyN(p.server, p.server, 1)
		p.must(err)
	}
	_, err = io.CopyN(io.Discard, client, int64(served))
	p.must(err)
	return p
}

func coldAndWarm(t *testing.T, timeouts socket.Timeouts, test func(*testing.T, pair)) {
	t.Helper()
	for name, served := range map[string]int{"cold": 0, "warm": 4} {
		t.Run(name, func(t *testing.T) { test(t, connect(t, timeouts, served)) })
	}
}

func (p pair) must(err error) {
	p.t.Helper()
	if err != nil {
		p.t.Fatal(err)
	}
}

func (p pair) send(text string) {
	p.t.Helper()
	_, err := io.WriteString(p.client, text)
	p.must(err)
}

func (p pair) read() error {
	_, err := p.server.Read(make([]byte, 64))
	return err
}

func noise(n int) []byte {
	data := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	return data
}

func TestNoByteOrWakeUpIsLostHoweverRequestsAreSplitOrPipelined(t *testing.T) {
	coldAndWarm(t, patient, func(t *testing.T, p pair) {
		go func() { _, _ = io.CopyBuffer(p.server, p.server, make([]byte, 16)) }()
		r, data := rand.New(rand.NewPCG(1, 1)), noise(4096)
		for range 1500 {
			var sent []byte
			for range 1 + r.IntN(3) { // pieces below, at and above the size of the server's buffer
				piece := data[r.IntN(4000):][:[]int{1, 15, 16, 17, 32, 90}[r.IntN(6)]]
				p.send(string(piece))
				sent = append(sent, piece...)
			}
			echo := make([]byte, len(sent))
			if _, err := io.ReadFull(p.client, echo); err != nil || !bytes.Equal(echo, sent) {
				t.Fatalf("sent %x, got %x, %v", sent, echo, err)
			}
		}
	})
}

func TestALargeReplyReachesASlowReaderWhole(t *testing.T) {
	coldAndWarm(t, patient, func(t *testing.T, p pair) {
		data, wrote := noise(8<<20), make(chan error, 1)
		go func() {
			_, err := p.server.Write(data)
			wrote <- err
		}()
		p.send("the next request")
		var got bytes.Buffer
		for got.Len() < len(data) {
			_, err := io.CopyN(&got, p.client, 2048)
			p.must(err)
		}
		if err := errors.Join(<-wrote, p.read()); err != nil || !bytes.Equal(got.Bytes(), data) {
			t.Errorf("the reply is damaged, or: %v", err)
		}
	})
}

func expectTimeout(t *testing.T, wait func() error) {
	t.Helper()
	began := time.Now()
	if err := wait(); !errors.Is(err, os.ErrDeadlineExceeded) || time.Since(began) > long/2 {
		t.Errorf("got %v after %v, want the short timeout", err, time.Since(began))
	}
}

func TestAPeerThatKeepsTheServerWaitingTimesOut(t *testing.T) {
	t.Run("before its first request", func(t *testing.T) {
		expectTimeout(t, connect(t, socket.Timeouts{Request: short, Idle: long}, 0).read)
	})
	t.Run("between requests", func(t *testing.T) {
		expectTimeout(t, connect(t, socket.Timeouts{Request: long, Idle: 5 * short, Write: long}, 4).read)
	})
	t.Run("by dripping a request", func(t *testing.T) {
		coldAndWarm(t, socket.Timeouts{Request: 5 * short, Idle: long, Write: long}, func(t *testing.T, p pair) {
			expectTimeout(t, func() (err error) {
				for began := time.Now(); err == nil && time.Since(began) < long; {
					p.send("x")
					err = p.read()
				}
				return err
			})
		})
	})
	t.Run("by not reading", func(t *testing.T) {
		coldAndWarm(t, socket.Timeouts{Request: long, Idle: long, Write: 5 * short}, func(t *testing.T, p pair) {
			expectTimeout(t, func() error {
				_, err := io.CopyN(p.server, rand.NewChaCha8([32]byte{}), 1<<30)
				return err
			})
		})
	})
}

func TestTheRequestTimeoutDoesNotRunWhileAConnectionIsIdle(t *testing.T) {
	p := connect(t, socket.Timeouts{Request: 5 * short, Idle: long, Write: long}, 4)
	time.AfterFunc(7*short, func() { _, _ = p.client.Write(noise(100)) })
	p.must(errors.Join(p.read(), p.read()))
}

func TestAPeerThatHalfClosesGetsItsReplyAndIsLetGo(t *testing.T) {
	for served := range 5 {
		p := connect(t, socket.Timeouts{Request: long, Idle: 10 * short, Write: long}, served)
		p.send("the last request")
		p.must(p.client.CloseWrite())
		_, err := io.Copy(p.server, p.server)
		// On a busy connection, an end that comes with a request may wait for the timeout.
		ended := err == nil || (served > 1 && errors.Is(err, os.ErrDeadlineExceeded))
		p.must(p.server.Close())
		if echo, _ := io.ReadAll(p.client); !ended || string(echo) != "the last request" {
			t.Errorf("after %d requests: got %q, %v", served, echo, err)
		}
	}
}

func TestAnEndThatFollowsAReplyIsSeenAtOnce(t *testing.T) {
	coldAndWarm(t, patient, func(t *testing.T, p pair) {
		p.must(p.client.CloseWrite())
		if err := p.read(); !errors.Is(err, io.EOF) {
			t.Errorf("got %v", err)
		}
	})
}

func TestAnEndThatComesWithHalfARequestIsSeenAtOnce(t *testing.T) {
	coldAndWarm(t, patient, func(t *testing.T, p pair) {
		p.send("half")
		p.must(p.client.CloseWrite())
		if got, err := io.ReadAll(p.server); err != nil || string(got) != "half" {
			t.Errorf("got %q, %v", got, err)
		}
	})
}

func TestALingeringCloseLetsThePeerFinishSendingAndReadItsReply(t *testing.T) {
	coldAndWarm(t, patient, func(t *testing.T, p pair) {
		socket.Linger(p.server, long)
		_, err := io.WriteString(p.server, "refused")
		p.must(err)
		closed := make(chan error)
		go func() { closed <- p.server.Close() }()
		p.send(string(make([]byte, 8<<20)))
		reply, err := io.ReadAll(p.client)
		if err := errors.Join(err, p.client.SetLinger(0), p.client.Close(), <-closed); err != nil || string(reply) != "refused" {
			t.Errorf("got %q, %v", reply, err)
		}
	})
}

func TestALingeringCloseDoesNotWaitForAPeerThatNeverFinishes(t *testing.T) {
	coldAndWarm(t, patient, func(t *testing.T, p pair) {
		socket.Linger(p.server, short)
		go func() { _ = p.server.Close() }()
		if _, err := io.Copy(p.client, rand.NewChaCha8([32]byte{})); errors.Is(err, os.ErrDeadlineExceeded) {
			t.Error("the server is still reading")
		}
	})
}

func TestAResetEndsReadsAndWrites(t *testing.T) {
	coldAndWarm(t, patient, func(t *testing.T, p pair) {
		p.must(errors.Join(p.client.SetLinger(0), p.client.Close()))
		readErr := p.read()
		if _, err := p.server.Write([]byte("x")); readErr == nil || err == nil || errors.Is(readErr, os.ErrDeadlineExceeded) {
			t.Errorf("reading gives %v, and writing %v", readErr, err)
		}
	})
}

func goroutinesInSocket() int {
	stacks := make([]byte, 1<<20)
	return len(slices.DeleteFunc(strings.Split(string(stacks[:runtime.Stack(stacks, true)]), "\n\n"), func(stack string) bool {
		return !strings.Contains(stack, "internal/socket.") && !strings.Contains(stack, "iter.Pull")
	}))
}

func TestCloseFromAnotherGoroutineEndsAConnectionInAnyStateAndLeaksNothing(t *testing.T) {
	block := make([]byte, 1<<20)
	states := map[string]func(pair) error{
		"unused":  func(pair) error { return io.EOF },
		"reading": pair.read,
		"writing": func(p pair) error { _, err := p.server.Write(block); return err },
		"echoing": func(p pair) error {
			_, _ = p.client.Write(block[:1])
			_, err := io.CopyN(p.server, p.server, 1)
			return err
		},
	}
	for name, step := range states {
		for i := range 40 {
			p := connect(t, patient, i%5)
			var group sync.WaitGroup
			var last error
			group.Go(func() {
				for last == nil {
					last = step(p)
				}
			})
			for range i * i { // a different moment each time
				runtime.Gosched()
			}
			group.Go(func() { _ = p.server.Close() })
			_ = p.server.Close()
			group.Wait()
			_, peerErr := io.Copy(io.Discard, p.client)
			if errors.Is(errors.Join(last, peerErr), os.ErrDeadlineExceeded) || p.read() == nil {
				t.Fatalf("%s, after %d requests: the server got %v, and its peer %v", name, i%5, last, peerErr)
			}
		}
	}
	for began := time.Now(); goroutinesInSocket() > 0; runtime.Gosched() {
		if time.Since(began) > long/4 {
			t.Fatalf("%d goroutines are left", goroutinesInSocket())
		}
	}
}
