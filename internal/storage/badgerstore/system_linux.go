package badgerstore

import (
	"errors"
	"math"
	"math/bits"
	"os"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// The calls that every commit makes are raw. They wait for the disk no more than Badger's writes to its
// mapped log do, and a call that the scheduler knows of would set the runtime polling: see [syncer].

func freeBytes(dir string) int64 {
	var stat syscall.Statfs_t
	if statfs(dir, &stat) != nil || stat.Blocks == 0 { // it does not keep count
		return math.MaxInt64
	}
	if stat.Files > 0 && stat.Ffree < 16 {
		return 0
	}
	return int64(min(stat.Bavail*uint64(stat.Bsize), math.MaxInt64))
}

func statfs(dir string, stat *syscall.Statfs_t) error {
	path, err := syscall.BytePtrFromString(dir)
	if err != nil || bits.UintSize < 64 { // where the call has another form
		return syscall.Statfs(dir, stat)
	}
	if _, _, errno := syscall.RawSyscall(unix.SYS_STATFS, uintptr(unsafe.Pointer(path)), uintptr(unsafe.Pointer(stat)), 0); errno != 0 {
		return errno
	}
	return nil
}

// isMissing reports whether there is surely no file at a path.
func isMissing(name string) bool {
	path, err := syscall.BytePtrFromString(name)
	if err != nil {
		return false
	}
	here := unix.AT_FDCWD
	_, _, errno := syscall.RawSyscall(unix.SYS_FACCESSAT, uintptr(here), uintptr(unsafe.Pointer(path)), unix.F_OK)
	return errno == syscall.ENOENT
}

// overwrite writes at the start of a file, if it can.
func overwrite(file *os.File, content []byte) {
	_, _, _ = syscall.RawSyscall6(unix.SYS_PWRITE64, file.Fd(), uintptr(unsafe.Pointer(&content[0])), uintptr(len(content)), 0, 0, 0)
}

func allocate(file *os.File, size int64) error { return syscall.Fallocate(int(file.Fd()), 0, 0, size) }

// isLocked takes Badger's lock on a directory, until that is closed, or finds it taken.
func isLocked(dir *os.File) bool {
	return errors.Is(syscall.Flock(int(dir.Fd()), syscall.LOCK_EX|syscall.LOCK_NB), syscall.EWOULDBLOCK)
}

// keepPagesSmall asks for a file to be read in advance. Left alone, Linux reads ahead in a mapped file
// into ever larger pages, and a sync writes each dirty one whole. A commit of a few hundred bytes then
// writes some hundred kilobytes. It is only advice, so it can't fail.
func keepPagesSmall(file *os.File) {
	info, err := file.Stat()
	const step = 128 << 10 // the least that one call is sure to take
	for at := int64(0); err == nil && at < info.Size(); at += step {
		err = unix.Fadvise(int(file.Fd()), at, step, unix.FADV_WILLNEED)
	}
}
