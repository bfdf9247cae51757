package badgerstore

import (
	"errors"
	"os"
	"path/filepath"
	"testing"

	"golang.org/x/sys/unix"
)

// unwritten returns how many of a file's pages are not on the disk yet.
func unwritten(t *testing.T, path string) uint64 {
	file, err := os.Open(path)
	must(t, err)
	defer func() { must(t, file.Close()) }()
	var pages unix.Cachestat_t
	if err := unix.Cachestat(uint(file.Fd()), &unix.CachestatRange{}, &pages, 0); err != nil {
		t.Skip("the kernel does not count dirty pages:", err)
	}
	return pages.Dirty + pages.Writeback
}

func TestACommitLeavesNoPageOfTheLogUnwritten(t *testing.T) {
	dir := t.TempDir()
	s := mustOpen(t, dir)
	log, asynchronous := filepath.Join(dir, "00001.mem"), s.log.syncFile
	s.log.syncFile = func(*os.File) error { return nil }
	must(t, addKey(t, s))
	if unwritten(t, log) == 0 {
		t.Skip("this file system shows no dirty pages")
	}
	for name, sync := range map[string]func(*os.File) error{"asynchronous": asynchronous, "blocking": new(syncer).sync, "Badger's": nil} {
		s.log.syncFile = sync
		for range 20 {
			must(t, addKey(t, s))
			if pages := unwritten(t, log); pages > 0 {
				t.Fatalf("the %s sync has left %d pages", name, pages)
			}
		}
	}
}

func TestAFileThatCannotBeSyncedGivesAnError(t *testing.T) {
	sync, release := newFileSync()
	defer release()
	null, err := os.Open(os.DevNull)
	must(t, err)
	defer func() { must(t, null.Close()) }()
	if err := sync(null); !errors.Is(err, unix.EINVAL) {
		t.Errorf("got %v", err)
	}
}
