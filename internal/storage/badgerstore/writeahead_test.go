package badgerstore

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/quoin-identity/quoin/internal/storage/store"
)

func TestEachCommitIsInTheLogThatIsSynced(t *testing.T) {
	dir, logs := t.TempDir(), map[string]bool{}
	for range 2 { // the second time it has been opened again
		s := mustOpen(t, dir)
		var synced []byte
		s.log.syncFile = func(log *os.File) (err error) {
			logs[log.Name()] = true
			synced, err = os.ReadFile(log.Name())
			return err
		}
		_, at := count(t, s)
		for range 20 {
			value := bytes.Repeat(fmt.Appendf(nil, "%08d", at), Limits.Bytes/8-1)
			var err error
			at, err = s.Commit(t.Context(), at, []store.Op{{Key: "key", Value: value}})
			must(t, err)
			if !bytes.Contains(synced, value) {
				t.Fatalf("the log that was synced lacks revision %d", at)
			}
		}
		must(t, s.Close())
	}
	if len(logs) < 3 {
		t.Errorf("the commits filled only the logs %v", logs)
	}
}

func TestACommitThatCannotBeSyncedIsTheLast(t *testing.T) {
	s, broken := mustOpen(t, t.TempDir()), errors.New("the disk is broken")
	s.log.syncFile = func(*os.File) error { return broken }
	if err := addKey(t, s); !errors.Is(err, broken) {
		t.Errorf("the commit gave %v", err)
	}
	if err := s.Writable(); !errors.Is(err, broken) {
		t.Errorf("the store then says %v", err)
	}
}

func TestBadgerSyncsOnceALogCannotBeOpened(t *testing.T) {
	s, synced := mustOpen(t, t.TempDir()), 0
	s.log.syncAll = func() error { synced++; return nil }
	s.log.path = filepath.Dir(s.log.path) // which can't be opened for writing
	must(t, addKey(t, s))
	s.log.path = filepath.Join(s.log.path, "missing")
	must(t, addKey(t, s))
	if synced != 2 {
		t.Errorf("Badger synced %d of 2 commits", synced)
	}
}

func TestNoScanSeesACommitBeforeItIsSynced(t *testing.T) {
	s := mustOpen(t, t.TempDir())
	s.log.syncFile = func(*os.File) error {
		if s.writing.TryLock() {
			s.writing.Unlock()
			t.Error("a scan could have begun")
		}
		return nil
	}
	must(t, addKey(t, s))
}
