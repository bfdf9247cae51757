package badgerstore

import (
	"errors"
	"fmt"
	"os"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// syncer syncs files by Linux's asynchronous I/O, so that a goroutine waits for the disk as it would for
// the network. A thread that blocks in fdatasync has its processor taken away, and after that Go's
// runtime polls for more such threads. On one processor that costs a quarter of the rate of small commits.
type syncer struct {
	// context is zero if the kernel has none to give.
	context uintptr
	// finished is an eventfd, and finishedFD is its descriptor.
	finished   *os.File
	finishedFD int
}

// The kernel's struct iocb and struct io_event.
type (
	aioRequest struct {
		_              [2]uint64
		operation, _   uint16
		file           uint32
		_              [4]uint64
		flags, eventFD uint32
	}
	aioEvent struct {
		_         [2]uint64
		result, _ int64
	}
)

// IOCB_CMD_FDSYNC and IOCB_FLAG_RESFD.
const aioSyncData, aioSignal = 3, 1

// newFileSync returns a function that makes durable what has been written to a file, through any
// mapping of it too. It is for one goroutine at a time, and must not be called after release.
func newFileSync() (sync func(*os.File) error, release func()) {
	s := new(syncer)
	fd, err := unix.Eventfd(0, unix.EFD_NONBLOCK|unix.EFD_CLOEXEC)
	if err == nil {
		s.finished, s.finishedFD = os.NewFile(uintptr(fd), "eventfd"), fd
		_, _, _ = unix.Syscall(unix.SYS_IO_SETUP, 1, uintptr(unsafe.Pointer(&s.context)), 0) // a failure leaves it zero
	}
	return s.sync, s.release
}

func (s *syncer) sync(file *os.File) error {
	if s.submit(file) {
		return s.await()
	}
	for {
		if err := unix.Fdatasync(int(file.Fd())); !errors.Is(err, unix.EINTR) {
			return err
		}
	}
}

// submit reports false if the kernel has not begun a sync, which none before Linux 4.18 will.
func (s *syncer) submit(file *os.File) bool {
	if s.context == 0 {
		return false
	}
	request := &aioRequest{operation: aioSyncData, file: uint32(file.Fd()), flags: aioSignal, eventFD: uint32(s.finishedFD)}
	begun, _, errno := unix.RawSyscall(unix.SYS_IO_SUBMIT, s.context, 1, uintptr(unsafe.Pointer(&request)))
	return errno == 0 && begun == 1
}

func (s *syncer) await() error {
	finished, err := s.finished.SyscallConn()
	if err == nil {
		err = finished.Read(func(fd uintptr) bool {
			var count uint64
			_, _, errno := unix.RawSyscall(unix.SYS_READ, fd, uintptr(unsafe.Pointer(&count)), unsafe.Sizeof(count))
			return errno != unix.EAGAIN
		})
	}
	if err != nil {
		return fmt.Errorf("waiting for a sync: %w", err)
	}
	var event aioEvent
	got, _, errno := unix.RawSyscall6(unix.SYS_IO_GETEVENTS, s.context, 0, 1, uintptr(unsafe.Pointer(&event)), 0, 0)
	switch {
	case errno != 0:
		return fmt.Errorf("asking how a sync has ended: %w", errno)
	case got != 1:
		return errors.New("the kernel has not said how a sync has ended")
	case event.result != 0:
		return syscall.Errno(-event.result)
	}
	return nil
}

func (s *syncer) release() {
	if s.finished != nil {
		_ = s.finished.Close() // nothing is written to it
	}
	if context := s.context; context != 0 {
		s.context = 0
		go func() { _, _, _ = unix.Syscall(unix.SYS_IO_DESTROY, context, 0, 0) }() // which takes tens of milliseconds
	}
}
