//go:build !linux

package badgerstore

import (
	"errors"
	"math"
	"os"
)

// Only on Linux is the disk watched.

func freeBytes(string) int64 { return math.MaxInt64 }

func isMissing(path string) bool {
	_, err := os.Stat(path)
	return errors.Is(err, os.ErrNotExist)
}

func overwrite(file *os.File, content []byte) { _, _ = file.WriteAt(content, 0) }

func allocate(*os.File, int64) error { return errors.ErrUnsupported }

// isLocked leaves the lock to Badger.
func isLocked(*os.File) bool { return false }

// newFileSync returns nil, because only Linux promises that syncing a file takes in its mappings.
func newFileSync() (sync func(*os.File) error, release func()) { return nil, func() {} }

func keepPagesSmall(*os.File) {}

func unmapPages(string, map[uint64]bool) {}
