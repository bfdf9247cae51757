package badgerstore

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/dgraph-io/badger/v4"

	"github.com/quoin-identity/quoin/internal/text/userfile"
)

// writeAhead makes Badger's commits durable. Badger's own way syncs its value log too, which is always
// empty here, and so waits for the disk twice. This syncs only the write-ahead log.
//
// Badger numbers its logs, and begins the next one only at the start of a commit. So the newest
// always holds the whole of the last commit.
type writeAhead struct {
	// syncFile syncs one log, and syncAll is Badger's own way.
	syncFile func(*os.File) error
	syncAll  func() error
	release  func()

	newest *os.File
	// number and path are those of the next log to open.
	number int
	path   string
}

func newWriteAhead(db *badger.DB) writeAhead {
	syncFile, release := newFileSync()
	return writeAhead{syncFile: syncFile, syncAll: db.Sync, release: release}
}

// find looks for the log that an open database writes to.
func (w *writeAhead) find(dir string) (err error) {
	logs := filesOf(dir, ".mem")
	if len(logs) == 0 {
		return fmt.Errorf("there is no write-ahead log in %s", dir)
	}
	w.path = logs[len(logs)-1]
	w.number, err = strconv.Atoi(strings.TrimSuffix(filepath.Base(w.path), ".mem"))
	if err != nil {
		return fmt.Errorf("the write-ahead log %s has no number", w.path)
	}
	return w.follow()
}

// follow moves on to the next log, if Badger has begun it.
func (w *writeAhead) follow() error {
	if w.newest != nil && isMissing(w.path) {
		return nil
	}
	next, err := os.OpenFile(w.path, os.O_RDWR, 0)
	if err != nil {
		return fmt.Errorf("opening the write-ahead log: %w", err)
	}
	w.closeNewest()
	w.newest = next
	w.number++
	w.path = filepath.Join(filepath.Dir(w.path), fmt.Sprintf("%05d.mem", w.number))
	keepPagesSmall(next)
	return userfile.SyncDir(filepath.Dir(w.path)) // as Badger does not, for a new log
}

// sync makes the last commit durable. Call it after each one.
func (w *writeAhead) sync() error {
	if w.syncFile != nil && w.follow() != nil { // as when the process has no descriptor to spare
		w.syncFile = nil // it might miss a log from now on
	}
	if w.syncFile == nil {
		return w.syncAll()
	}
	return w.syncFile(w.newest)
}

func (w *writeAhead) close() {
	w.closeNewest()
	w.release()
}

func (w *writeAhead) closeNewest() {
	if w.newest != nil {
		_ = w.newest.Close() // nothing is written through it
	}
}
