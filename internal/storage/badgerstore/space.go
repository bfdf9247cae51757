package badgerstore

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/quoin-identity/quoin/internal/storage/store"
)

// Badger writes through mapped files, so a full disk is no error to it but a fault that
// kills the process. The store therefore looks before each commit, and before it opens
// or closes.
const (
	// turnaround is what opening or closing can write: a memtable, as a table.
	turnaround = largestMemtable + 2<<20
	// leastFree is a new log and two such tables. A compaction needs as much again as the
	// tables that it merges, up to mostMerged.
	leastFree  = largestMemtable + 2*turnaround
	mostMerged = 128 << 20

	// reserveFile holds room for closing and opening while something else fills the disk.
	reserveFile = "RESERVE"
	reserveSize = 2 * turnaround
)

// disk is the file system under a store.
type disk struct {
	dir string
	// free returns how many bytes may still be written.
	free func(dir string) int64
}

func (d disk) require(bytes int64) error {
	if free := d.free(d.dir); free < bytes {
		return fmt.Errorf("%w: %d MiB are free under %s, and it needs %d", store.ErrFull, free>>20, d.dir, bytes>>20)
	}
	return nil
}

// makeRoom gives up the reserve if a turnaround needs it.
func (d disk) makeRoom() error {
	if d.require(turnaround) != nil {
		_ = os.Remove(filepath.Join(d.dir, reserveFile)) // there may be none
	}
	return d.require(turnaround)
}

// reserve makes the reserve if there is none, and room to spare for one.
func (d disk) reserve() {
	if d.require(leastFree+2*reserveSize) != nil {
		return
	}
	file, err := os.OpenFile(filepath.Join(d.dir, reserveFile), os.O_WRONLY|os.O_CREATE, 0o600)
	if err == nil {
		_ = errors.Join(allocate(file, reserveSize), file.Close()) // without it, a full disk must be cleared before a restart
	}
}

// Size returns how many bytes the store's tables take.
func (s *Store) Size() (bytes int64) {
	for _, t := range s.db.Tables() {
		bytes += int64(t.OnDiskSize)
	}
	return bytes
}

// Writable implements [store.Store].
func (s *Store) Writable() error {
	if failed := s.failed.Load(); failed != nil {
		return *failed
	}
	if s.disk.require(leastFree+mostMerged) == nil {
		return nil
	}
	return s.disk.require(leastFree + min(s.Size(), mostMerged))
}
