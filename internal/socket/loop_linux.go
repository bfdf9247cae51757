package socket

import (
	"errors"
	"fmt"
	"net"
	"os"
	"runtime"
	"sync"
	"sync/atomic"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// loops is the event loops of a front. The zero value has none yet.
type loops struct {
	once    sync.Once
	all     []*loop
	err     error
	running sync.WaitGroup
	lastID  atomic.Uint64
}

// start makes a loop for each processor, the first time.
func (ls *loops) start(f *front) error {
	ls.once.Do(func() {
		for range runtime.GOMAXPROCS(0) {
			var l *loop
			l, ls.err = newLoop(f)
			if ls.err != nil {
				return
			}
			ls.all = append(ls.all, l)
			ls.running.Go(l.run)
		}
	})
	return ls.err
}

// next returns a new id, and the loop whose turn it is.
func (ls *loops) next() (*loop, uint64) {
	id := ls.lastID.Add(1)
	return ls.all[id%uint64(len(ls.all))], id
}

func (ls *loops) stop() {
	for _, l := range ls.all {
		l.mu.Lock()
		l.fd = -1
		l.mu.Unlock()
		_ = l.file.Close() // nothing is written to it
	}
	ls.running.Wait()
}

// watcher is a connection or a listener.
type watcher interface {
	// ready is called by the loop, which lends it a worker. It must not wait.
	ready(events uint32, w *worker)
}

// loop has an epoll instance, which is itself watched by Go's poller. So a loop holds no thread while
// it waits, and between two rounds all else that is ready gets its turn.
type loop struct {
	front *front
	file  *os.File
	raw   syscall.RawConn

	// A round takes so many events.
	events  [256]unix.EpollEvent
	targets [256]watcher
	// The first used bytes of buffer have been received for the worker's turns.
	buffer [2 * usualRead]byte
	used   int

	mu sync.Mutex
	// fd is the file's, and is negative once that is being closed.
	fd       int
	watchers map[uint64]watcher
}

func newLoop(f *front) (*loop, error) {
	fd, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return nil, fmt.Errorf("making an event loop: %w", err)
	}
	err = unix.SetNonblock(fd, true) // for which Go's poller takes it
	l := &loop{front: f, fd: fd, file: os.NewFile(uintptr(fd), "epoll"), watchers: map[uint64]watcher{}}
	if err == nil {
		err = l.file.SetDeadline(time.Time{}) // which fails if it has not
	}
	if err == nil {
		l.raw, err = l.file.SyscallConn()
	}
	if err != nil {
		return nil, fmt.Errorf("making an event loop: %w", errors.Join(err, l.file.Close()))
	}
	return l, nil
}

func (l *loop) add(fd int, id uint64, events uint32, w watcher) error {
	l.mu.Lock()
	l.watchers[id] = w
	l.mu.Unlock()
	return l.control(unix.EPOLL_CTL_ADD, fd, id, events)
}

func (l *loop) control(operation, fd int, id uint64, events uint32) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.fd < 0 {
		return net.ErrClosed
	}
	return unix.EpollCtl(l.fd, operation, fd, &unix.EpollEvent{Events: events | unix.EPOLLET, Fd: int32(id), Pad: int32(id >> 32)})
}

// remove is for a descriptor that is being closed, which takes it out of the epoll instance.
func (l *loop) remove(id uint64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	delete(l.watchers, id)
}

// room returns where the next read goes.
func (l *loop) room(w *worker) []byte {
	if l.used > usualRead {
		w.finishTurns()
	}
	if len(w.turns) == 0 {
		l.used = 0
	}
	return l.buffer[l.used:][:usualRead]
}

func (l *loop) run() {
	// It fails only when the file is closed.
	_ = l.raw.Read(func(fd uintptr) (done bool) {
		for l.round(fd) {
			WakeMonitor()
			runtime.Gosched()
		}
		return false
	})
}

// WakeMonitor is for before work that may be long. The thread with which Go preempts a goroutine sleeps
// while the process is idle, until a system call that the scheduler knows of. A loop makes none, because
// waking that thread adds a sixth to the cost of a short connection.
func WakeMonitor() { _, _, _ = syscall.Syscall(unix.SYS_GETPID, 0, 0, 0) }

// round takes the events that there are, and reports whether there may be more.
func (l *loop) round(fd uintptr) (more bool) {
	count, _, errno := syscall.RawSyscall6(unix.SYS_EPOLL_PWAIT, fd, uintptr(unsafe.Pointer(&l.events)), uintptr(len(l.events)), 0, 0, 0)
	if errno != 0 || count == 0 {
		return errno == syscall.EINTR
	}
	events := l.events[:count]
	l.mu.Lock()
	for i, event := range events {
		l.targets[i] = l.watchers[uint64(uint32(event.Fd))|uint64(event.Pad)<<32]
	}
	l.mu.Unlock()
	w := l.front.takeWorker(false)
	for i, event := range events {
		if target := l.targets[i]; target != nil {
			target.ready(event.Events, w)
		}
	}
	w.release()
	clear(l.targets[:count])
	return len(events) == len(l.events)
}
