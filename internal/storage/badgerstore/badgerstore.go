// Package badgerstore is the embedded store: Badger, with every commit synced.
//
// It refuses a damaged directory without changing it, and refuses a commit for which the disk may
// have no room. One process at a time can open a store, which is then safe for concurrent use.
package badgerstore

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/options"

	"github.com/quoin-identity/quoin/internal/storage/store"
)

// revisionKey is written with every batch. The contract keeps '!' free for it.
const revisionKey = "!revision"

// Limits is what a commit may hold: well inside Badger's own cap, which is 15%
// of a memtable.
var Limits = store.Limits{Ops: 4096, Bytes: 384 << 10}

// Store implements [store.Store].
type Store struct {
	*store.Feed
	db           *badger.DB
	disk         disk
	acknowledged acknowledged
	// writing is held from the start of a commit until it is durable, so that no scan sees it before.
	writing sync.Mutex
	log     writeAhead
	// failed is set by a commit whose outcome is unknown. A later commit could
	// contradict it, so none is made until the directory is opened again.
	failed atomic.Pointer[error]
}

// Badger keeps the memory of up to eight table builders for as long as it is busy, and each grows to
// twice its size if one table does not fit. With these sizes a memtable fits a builder's first 4 MiB.
const (
	memtableSize = 3 << 20
	tableSize    = 2 << 20
	// blockSize holds several of the largest records. One that fits no block takes three times its size.
	blockSize = 1000 << 10
	// levelZeroTables is how many memtables are merged at a time.
	levelZeroTables = 12
)

// largestMemtable is the first release's.
const largestMemtable = 8 << 20

// memtableSizeFor makes room for a log that a crash has left, which Badger must read into one memtable.
// It makes each log twice as long as its memtable, so any other length may be the first release's.
func memtableSizeFor(dir string) int64 {
	for _, path := range filesOf(dir, ".mem") {
		if info, err := os.Stat(path); err == nil && info.Size() != 2*memtableSize {
			return largestMemtable
		}
	}
	return memtableSize
}

// Open opens the store in a directory, or makes one there. It leaves a damaged one as it is.
func Open(dir string, log *slog.Logger) (store.Store, error) {
	s, err := open(disk{dir, freeBytes}, log)
	if err != nil {
		return nil, err
	}
	return s, nil
}

func open(d disk, log *slog.Logger) (*Store, error) {
	// Reads are served from Quoin's own memory, so Badger needs no caches. With every
	// value inline its value log stays empty, and compaction alone frees space. The store does the syncing.
	settings := badger.DefaultOptions(d.dir).
		WithSyncWrites(false).WithDetectConflicts(false).WithMetricsEnabled(false).
		WithMemTableSize(memtableSizeFor(d.dir)).WithNumMemtables(2).WithNumCompactors(2).
		WithBaseTableSize(tableSize).WithNumLevelZeroTables(levelZeroTables).WithNumLevelZeroTablesStall(3 * levelZeroTables).
		WithValueThreshold(int64(Limits.Bytes)).WithValueLogFileSize(8 << 20).
		WithCompression(options.None).WithBlockCacheSize(0).WithBlockSize(blockSize).
		WithChecksumVerificationMode(options.OnTableRead).
		WithLogger(logger{log})
	settings.TableSizeMultiplier = 1
	if err := prepare(d, settings); err != nil {
		return nil, err
	}
	db, err := badger.Open(settings)
	switch {
	case err != nil && strings.Contains(err.Error(), "Cannot acquire directory lock"):
		return nil, fmt.Errorf("%w: %s", store.ErrInUse, d.dir)
	case err != nil:
		return nil, fmt.Errorf("opening the store in %s: %w", d.dir, err)
	}
	s, txn := &Store{db: db, disk: d, log: newWriteAhead(db)}, db.NewTransaction(false)
	revision, err := readRevision(txn)
	txn.Discard()
	if err == nil {
		err = s.log.find(d.dir)
	}
	if err == nil {
		s.acknowledged, err = openAcknowledged(d.dir)
	}
	if err != nil {
		s.log.close()
		return nil, errors.Join(err, db.Close())
	}
	s.Feed = store.NewFeed(revision, Limits)
	s.acknowledged.set(revision)
	d.reserve()
	return s, nil
}

// prepare finds what Badger would make worse, or die of.
func prepare(d disk, settings badger.Options) (err error) {
	dir, err := os.Open(d.dir)
	if err != nil {
		return fmt.Errorf("opening the store: %w", err)
	}
	defer func() { err = errors.Join(err, dir.Close()) }()
	if isLocked(dir) {
		return fmt.Errorf("%w: %s", store.ErrInUse, d.dir)
	}
	if err := verify(d.dir, settings); errors.Is(err, fs.ErrPermission) {
		return fmt.Errorf("opening the store: %w", err)
	} else if err != nil {
		return fmt.Errorf("the store in %s is damaged, so restore a backup into a new directory: %w", d.dir, err)
	}
	return errors.Join(d.makeRoom(), removeEmptyLogs(d.dir))
}

func readRevision(txn *badger.Txn) (store.Revision, error) {
	item, err := txn.Get([]byte(revisionKey))
	if errors.Is(err, badger.ErrKeyNotFound) {
		return 0, nil
	}
	var value []byte
	if err == nil {
		value, err = item.ValueCopy(nil)
	}
	if err != nil {
		return 0, fmt.Errorf("reading the store's revision: %w", err)
	}
	if len(value) != 8 {
		return 0, errors.New("the store's revision is damaged")
	}
	return store.Revision(binary.BigEndian.Uint64(value)), nil
}

// Scan implements [store.Store].
func (s *Store) Scan(ctx context.Context, r store.Range, visit func(string, []byte) error) (store.Revision, error) {
	if err := ctx.Err(); err != nil {
		return 0, err
	}
	if s.db.IsClosed() {
		return 0, store.ErrClosed
	}
	s.writing.Lock()
	txn := s.db.NewTransaction(false)
	s.writing.Unlock()
	defer txn.Discard()
	revision, err := readRevision(txn)
	if err != nil {
		return 0, err
	}
	it, pages := s.newIterator(txn, r)
	defer it.Close()
	defer pages.release()
	for it.Seek([]byte(r.From)); it.Valid(); it.Next() {
		key := string(it.Item().Key())
		if !r.Has(key) {
			break
		}
		if key == revisionKey {
			continue
		}
		pages.read(it.Item().EstimatedSize())
		if err := it.Item().Value(func(value []byte) error { return visit(key, value) }); err != nil {
			return revision, err
		}
	}
	return revision, nil
}

// Commit implements [store.Store].
func (s *Store) Commit(ctx context.Context, after store.Revision, ops []store.Op) (store.Revision, error) {
	return s.Append(ctx, after, ops, s.write)
}

func (s *Store) write(batch store.Batch) (err error) {
	if err := s.Writable(); err != nil {
		return err
	}
	txn := s.db.NewTransaction(true)
	defer txn.Discard()
	for _, op := range batch.Ops {
		if op.Value == nil {
			err = txn.Delete([]byte(op.Key))
		} else {
			err = txn.Set([]byte(op.Key), op.Value)
		}
		if err != nil {
			return fmt.Errorf("staging a write: %w", err)
		}
	}
	if err := txn.Set([]byte(revisionKey), binary.BigEndian.AppendUint64(nil, uint64(batch.Revision))); err != nil {
		return fmt.Errorf("staging a write: %w", err)
	}
	if err := s.commitDurably(txn); err != nil {
		err = fmt.Errorf("a write to the store failed, and it takes no more until it is restarted: %w", err)
		s.failed.Store(&err)
		return err
	}
	s.acknowledged.set(batch.Revision)
	return nil
}

func (s *Store) commitDurably(txn *badger.Txn) error {
	s.writing.Lock()
	defer s.writing.Unlock()
	if err := txn.Commit(); err != nil {
		return err
	}
	return s.log.sync()
}

// Close implements [store.Store].
func (s *Store) Close() error {
	s.Stop()
	s.log.close()
	_ = s.acknowledged.Close() // it may be behind
	if err := s.disk.makeRoom(); err != nil {
		return fmt.Errorf("the store is left as a crash would leave it, with nothing lost: %w", err)
	}
	return s.db.Close()
}

// logger passes on what Badger has to say of trouble, and drops its chatter.
type logger struct{ log *slog.Logger }

func (l logger) Errorf(format string, args ...any) {
	l.log.Error("store", "detail", strings.TrimSpace(fmt.Sprintf(format, args...)))
}

func (l logger) Warningf(format string, args ...any) {
	l.log.Warn("store", "detail", strings.TrimSpace(fmt.Sprintf(format, args...)))
}

func (logger) Infof(string, ...any)  {}
func (logger) Debugf(string, ...any) {}
