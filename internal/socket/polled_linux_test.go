package socket

import (
	"errors"
	"io"
	"os"
	"syscall"
	"testing"
	"time"
)

// A goroutine that has let a connection rest can be slow to ask for its events, while the next already writes.
func TestALateWatchDoesNotCostAWriterItsWakeUp(t *testing.T) {
	f := &front{Server: &Server{}}
	f.workers.New = func() any { return &worker{front: f} }
	ends, err := syscall.Socketpair(syscall.AF_UNIX, syscall.SOCK_STREAM|syscall.SOCK_NONBLOCK|syscall.SOCK_CLOEXEC, 0)
	if err := errors.Join(err, f.loops.start(f)); err != nil {
		t.Fatal(err)
	}
	defer f.loops.stop()
	p, peer := &polled{fd: ends[0], changed: make(chan struct{}, 1)}, os.NewFile(uintptr(ends[1]), "peer")
	defer func() { _, _ = p.Close(), peer.Close() }()
	p.loop, p.id = f.loops.next()

	const size = 4 << 20
	go func() { _, _ = p.Write(make([]byte, size)) }()
	for !p.watched.Load() {
		time.Sleep(time.Millisecond)
	}
	if err := errors.Join(p.watch(0), peer.SetDeadline(time.Now().Add(time.Minute))); err != nil {
		t.Fatal(err)
	}
	if n, err := io.CopyN(io.Discard, peer, size); err != nil {
		t.Errorf("after %d bytes: %v", n, err)
	}
}
