package socket

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"time"
)

// Server says what is to be done with connections. Its functions must be safe for concurrent use.
type Server struct {
	Timeouts Timeouts
	// Drain is how long the requests under way may take once the server is stopping.
	Drain time.Duration
	Limit *Limit
	// NewAnswerer is called for each goroutine that needs one. They are used again.
	NewAnswerer func() Answerer
	// CatchUp is the wait that an answerer asks for with [MustWait]. If it fails, Handle gets the request.
	CatchUp func() error
	// Handle is the full server. It must use [SetIdle] and [WakeMonitor], and close the connection.
	Handle func(net.Conn)
}

// front is one run of a server.
type front struct {
	*Server
	epoch    time.Time
	draining atomic.Bool
	workers  sync.Pool
	lender   lender
	loops    loops

	mu    sync.Mutex
	conns map[*conn]struct{}
}

// Serve takes connections from the listeners until ctx ends, or until one of them fails or is closed. It
// then closes them all, and waits a while for the requests under way.
func (s *Server) Serve(ctx context.Context, listeners ...net.Listener) error {
	f := &front{Server: s, epoch: time.Now(), conns: map[*conn]struct{}{}}
	f.workers.New = func() any { return &worker{front: f, answerer: s.NewAnswerer()} }
	f.lender.init()
	defer f.lender.stop()
	defer f.loops.stop()

	ctx, stop := context.WithCancel(ctx)
	defer stop()
	failures := make([]error, len(listeners))
	var accepting sync.WaitGroup
	for i, l := range listeners {
		accepting.Go(func() {
			defer stop()
			if err := f.acceptFrom(ctx, l); !errors.Is(err, net.ErrClosed) && ctx.Err() == nil {
				failures[i] = err
			}
		})
	}
	if len(listeners) > 0 {
		f.expireUntil(ctx)
	}
	f.draining.Store(true)
	for _, l := range listeners {
		_ = l.Close() // it may be closed already
	}
	accepting.Wait()
	return errors.Join(errors.Join(failures...), f.drain())
}

// acceptAgainAfter is the pause after an error of accept that is no reason to stop listening.
const acceptAgainAfter = 10 * time.Millisecond

func isPassing(err error) bool {
	passing := [...]error{syscall.EMFILE, syscall.ENFILE, syscall.ENOBUFS, syscall.ENOMEM, syscall.ECONNABORTED}
	timed, ok := errors.AsType[net.Error](err)
	return (ok && timed.Timeout()) || slices.ContainsFunc(passing[:], func(target error) bool { return errors.Is(err, target) })
}

func (f *front) acceptFrom(ctx context.Context, l net.Listener) error {
	if tcp, ok := l.(*net.TCPListener); ok {
		if err := f.loops.acceptFrom(ctx, f, tcp); !errors.Is(err, errors.ErrUnsupported) {
			return err
		}
	}
	for {
		plain, err := l.Accept()
		switch {
		case err == nil:
			peer, _ := plain.RemoteAddr().(*net.TCPAddr)
			if c := f.admit(plain, peer.AddrPort()); c != nil {
				go c.attend()
			}
		case isPassing(err):
			time.Sleep(acceptAgainAfter)
		default:
			return err
		}
	}
}

// admit returns nil if it has refused the connection.
func (f *front) admit(plain net.Conn, address netip.AddrPort) *conn {
	c := &conn{Conn: plain, front: f, address: netip.AddrPortFrom(address.Addr().Unmap().WithZone(""), address.Port())}
	c.polled, _ = plain.(*polled)
	c.restingSince.Store(-1 - int64(time.Since(f.epoch)))
	// It is listed first, since it can be made to give up its seat as soon as it has one.
	f.mu.Lock()
	f.conns[c] = struct{}{}
	f.mu.Unlock()
	if refusal := f.Limit.seat(c); refusal != nil {
		f.forget(c)
		f.Limit.refuse(plain, refusal)
		return nil
	}
	return c
}

func (f *front) forget(c *conn) {
	f.mu.Lock()
	defer f.mu.Unlock()
	delete(f.conns, c)
}

// rest has a connection wait for its next request, now that one has been answered.
func (c *conn) rest(now time.Time) {
	c.restingSince.Store(int64(now.Sub(c.front.epoch)))
	c.resume()
}

// resume has a connection go on waiting for a request.
func (c *conn) resume() {
	c.resting.Store(true)
	if c.polled != nil && c.polled.watchIfReadable() != nil {
		c.abort()
	}
}

// expireUntil keeps the timeouts of resting connections, each to within a sixteenth.
func (f *front) expireUntil(ctx context.Context) {
	ticks := time.NewTicker(min(f.Timeouts.Request, f.Timeouts.Idle) / 16)
	defer ticks.Stop()
	for {
		select {
		case <-ticks.C:
			f.expire(f.Timeouts.Request, f.Timeouts.Idle)
		case <-ctx.Done():
			return
		}
	}
}

// expire closes the connections that have waited so long for their first request, or for a later one, unless
// that has just come. It returns how many were open.
func (f *front) expire(first, later time.Duration) (open int) {
	f.mu.Lock()
	defer f.mu.Unlock()
	now := time.Since(f.epoch)
	for c := range f.conns {
		since, most := time.Duration(c.restingSince.Load()), later
		if since < 0 {
			since, most = -since, first
		}
		switch {
		case now-since < most || !c.resting.Load():
		case c.hasUnread():
			c.restingSince.Store(int64(now)) // which gives its reader time to take it
		case c.resting.CompareAndSwap(true, false):
			go c.abort() // which can take a while with TLS
		}
	}
	return len(f.conns)
}

// While a server stops, a new connection has drainFirst to begin its request. Any other has drainLater
// to begin its next, whose reply tells it to leave. The server looks every drainStep.
const drainFirst, drainLater, drainStep = time.Second, 50 * time.Millisecond, 2 * time.Millisecond

func (f *front) drain() error {
	for began := time.Now(); ; time.Sleep(drainStep) {
		later := drainLater
		if time.Since(began) < drainLater {
			later = f.Timeouts.Idle
		}
		open := f.expire(drainFirst, later)
		if open == 0 {
			return nil
		}
		if time.Since(began) >= f.Drain {
			break
		}
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	for c := range f.conns {
		go c.abort()
	}
	return fmt.Errorf("requests were still under way after %v", f.Drain)
}
