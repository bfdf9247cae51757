package state

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/storage/clock"
	"github.com/quoin-identity/quoin/internal/storage/freshness"
	"github.com/quoin-identity/quoin/internal/storage/memstore"
	"github.com/quoin-identity/quoin/internal/storage/store"
	"github.com/quoin-identity/quoin/internal/storage/storeformat"
	"github.com/quoin-identity/quoin/internal/text/caseless"
)

type shelf struct{ ID, Name string }

type book struct{ ID, ShelfID string }

var (
	shelves       = NewTable("shelf", "shelf", func(s *shelf) string { return s.ID })
	shelvesByName = shelves.Index(func(s *shelf) string { return caseless.Fold(s.Name) }).
			Unique(func(*shelf) error { return fault.Conflict })
	books        = NewTable("book", "book", func(b *book) string { return b.ID })
	booksByShelf = OwnedBy(books, shelves, func(b *book) string { return b.ShelfID })
)

// hooked lets a test step in before each commit.
type hooked struct {
	store.Store
	before func() error
}

func (h *hooked) Commit(ctx context.Context, after store.Revision, ops []store.Op) (store.Revision, error) {
	if h.before != nil {
		if err := h.before(); err != nil {
			return 0, err
		}
	}
	return h.Store.Commit(ctx, after, ops)
}

func newStore() *hooked { return &hooked{Store: memstore.New(store.Limits{Ops: 16, Bytes: 1 << 20})} }

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func start(t *testing.T, s store.Store) *DB {
	t.Helper()
	db := New(s, time.Now)
	must(t, db.Start(t.Context()))
	t.Cleanup(func() { must(t, db.Close()) })
	return db
}

func put[T any](db *DB, table *Table[T], record T) error {
	return db.Update(context.Background(), func(tx *Tx) error { return table.Put(tx, &record) })
}

func TestAnIndexFollowsItsRecordsAndASnapshotDoesNot(t *testing.T) {
	db := start(t, newStore())
	must(t, put(db, shelves, shelf{"1", "Straße"}))
	before := db.Snapshot()
	if err := put(db, shelves, shelf{"2", "STRASSE"}); !errors.Is(err, fault.Conflict) {
		t.Errorf("a name that differs in case: %v", err)
	}
	must(t, put(db, shelves, shelf{"1", "other"}))
	if shelvesByName.Find(db.Snapshot(), "strasse") != nil || shelvesByName.Find(db.Snapshot(), "other") == nil {
		t.Error("the index missed the rename")
	}
	if shelvesByName.Find(before, "strasse") == nil {
		t.Error("an old snapshot changed")
	}
}

func TestAFailedTransactionLeavesNothing(t *testing.T) {
	db := start(t, newStore())
	for name, fail := range map[string]func(*Tx) error{
		"orphan":    func(tx *Tx) error { return books.Put(tx, &book{"b", "absent"}) },
		"too large": func(tx *Tx) error { return shelves.Put(tx, &shelf{"2", strings.Repeat("x", maxRecordSize)}) },
		"panic":     func(*Tx) error { panic("broken") },
	} {
		err := db.Update(t.Context(), func(tx *Tx) error { return errors.Join(shelves.Put(tx, &shelf{"1", "a"}), fail(tx)) })
		if err == nil || db.Snapshot().Revision() != 0 {
			t.Errorf("%s: %v at revision %d", name, err, db.Snapshot().Revision())
		}
	}
}

func TestEveryStepOfALargeCascadeIsFreeOfOrphans(t *testing.T) {
	for steps := 0; ; steps++ {
		s := newStore()
		db := start(t, s)
		must(t, put(db, shelves, shelf{"1", "a"}))
		for i := range 50 {
			must(t, put(db, books, book{fmt.Sprint(i), "1"}))
		}
		left := steps
		s.before = func() error {
			left--
			if left < 0 {
				return errors.New("power cut")
			}
			return nil
		}
		err := db.Update(t.Context(), func(tx *Tx) error { return shelves.Delete(tx, shelves.Find(tx, "1")) })
		after := start(t, s).Snapshot()
		owned := len(slices.Collect(booksByShelf.All(after, "1")))
		if gone := shelves.Find(after, "1") == nil; gone != (err == nil) || owned != max(0, 50-16*steps) {
			t.Fatalf("after %d steps: %v, gone = %v, %d books", steps, err, gone, owned)
		}
		if err == nil {
			return
		}
		if !errors.Is(err, fault.Unavailable) {
			t.Fatal(err)
		}
	}
}

func TestWaitingWritersShareACommitAndNoneIsAcknowledgedEarly(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, gate := newStore(), make(chan struct{})
		s.before = func() error { <-gate; return nil }
		db := start(t, s)
		var acknowledged atomic.Int32
		for i := range 10 {
			go func() {
				if err := put(db, shelves, shelf{fmt.Sprint(i), fmt.Sprint(i)}); err == nil {
					acknowledged.Add(1)
				}
			}()
			synctest.Wait()
		}
		if acknowledged.Load() != 0 || shelves.Find(db.Snapshot(), "0") != nil {
			t.Error("a write showed before it was durable")
		}
		close(gate)
		synctest.Wait()
		if acknowledged.Load() != 10 || db.Snapshot().Revision() != 2 {
			t.Errorf("%d writes in %d commits, want 10 in 2", acknowledged.Load(), db.Snapshot().Revision())
		}
	})
}

func TestTwoNodesOnOneStoreKeepNamesUnique(t *testing.T) {
	s := newStore()
	nodes := []*DB{start(t, s), start(t, s)}
	for round := range 20 {
		var won atomic.Int32
		var racers sync.WaitGroup
		for i, db := range nodes {
			racers.Go(func() {
				err := put(db, shelves, shelf{fmt.Sprint(round, "-", i), fmt.Sprint(round)})
				if err == nil {
					won.Add(1)
				} else if !errors.Is(err, fault.Conflict) {
					t.Error(err)
				}
			})
		}
		racers.Wait()
		if won.Load() != 1 {
			t.Fatalf("%d nodes took the name", won.Load())
		}
	}
}

func TestAWriteSpoilsOnlyWhatReadIt(t *testing.T) {
	db := start(t, newStore())
	must(t, put(db, shelves, shelf{"1", "a"}))
	track := func(read func(View)) *freshness.Sources {
		tracker, sources := db.Track(new(workCount)), new(freshness.Sources)
		read(tracker)
		tracker.Finish(sources)
		return sources
	}
	spoiled := 0
	for i := range 100 {
		id := fmt.Sprint("new", i)
		absent := track(func(v View) { books.Find(v, id) })
		listed := track(func(v View) { booksByShelf.Find(v, "1") })
		whole := track(func(v View) { _ = slices.Collect(books.All(v)) })
		unrelated := track(func(v View) { books.Find(v, "other"+id) })
		must(t, put(db, books, book{id, "1"}))
		if db.Fresh(absent) || db.Fresh(listed) || db.Fresh(whole) {
			t.Fatal("a value outlived a change to what it read")
		}
		if !db.Fresh(unrelated) {
			spoiled++
		}
	}
	if spoiled > 3 { // slots are shared, one time in 20,000
		t.Errorf("%d unrelated values were spoiled", spoiled)
	}
}

func TestAnIssueTimeAfterARevocationWaitsForIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, gate := newStore(), make(chan struct{})
		s.before = func() error { <-gate; return nil }
		db := start(t, s)
		var revokedAt int64
		go func() {
			_ = db.Update(t.Context(), func(tx *Tx) error {
				revokedAt = tx.RevocationTime(clock.Anyone)
				return shelves.Put(tx, &shelf{"1", "a"})
			})
		}()
		synctest.Wait()
		time.AfterFunc(time.Second, func() { close(gate) })
		issued, err := db.IssueTime(t.Context())
		must(t, err)
		if issued <= revokedAt || shelves.Find(db.Snapshot(), "1") == nil {
			t.Error("a token would be later than a revocation that it can't see")
		}
	})
}

func TestAStoreThatThisReleaseCannotReadIsRefusedByName(t *testing.T) {
	version := store.Op{Key: storeformat.Key, Value: []byte(storeformat.Version)}
	for want, ops := range map[string][]store.Op{
		`format version "2"`:   {{Key: storeformat.Key, Value: []byte("2")}},
		"no format version":    {{Key: "x", Value: []byte("1")}},
		`unknown kind "x"`:     {version, {Key: "x/1", Value: []byte{0x80}}},
		`"book/1" is damaged`:  {version, {Key: "book/1", Value: []byte{0xc1}}},
		"from a newer version": {version, {Key: "book/1", Value: []byte{0x81, 0xa1, 'x', 1}}},
	} {
		s := newStore()
		_, err := s.Commit(t.Context(), 0, ops)
		must(t, err)
		if err := New(s, time.Now).Start(t.Context()); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

type workCount int

func (w *workCount) Spend(units int) { *w += workCount(units) }

func TestAMeterIsToldOfEachRowThatIsReadAndOfItsSize(t *testing.T) {
	db := start(t, newStore())
	must(t, put(db, shelves, shelf{"small", "a"}))
	must(t, put(db, shelves, shelf{"large", strings.Repeat("b", 100*rowBytesPerWork)}))
	cost := func(read func(View)) (spent workCount) {
		read(&Metered{db.Snapshot(), &spent})
		return spent
	}
	missing := cost(func(v View) { shelves.Find(v, "none") })
	small := cost(func(v View) { shelves.Find(v, "small") })
	all := cost(func(v View) { _ = slices.Collect(shelves.All(v)) })
	if missing == 0 || small <= missing || all < small+100 {
		t.Errorf("a miss costs %d, a small record %d, and both records %d", missing, small, all)
	}
}
