package badgerstore

import (
	"errors"
	"math"
	"os"
	"syscall"

	"golang.org/x/sys/unix"
)

func freeBytes(dir string) int64 {
	var stat syscall.Statfs_t
	if syscall.Statfs(dir, &stat) != nil || stat.Blocks == 0 { // it does not keep count
		return math.MaxInt64
	}
	if stat.Files > 0 && stat.Ffree < 16 {
		return 0
	}
	return int64(min(stat.Bavail*uint64(stat.Bsize), math.MaxInt64))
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
