package state

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"
	"unsafe"

	"github.com/quoin-identity/quoin/internal/storage/store"
)

// chunkRecords is how many records a load decodes together.
const chunkRecords = 512

// manyShelves returns a store that takes more chunks than a load has, and its keys in order.
func manyShelves(t *testing.T) (s store.Store, ids []string) {
	s = newStore()
	db := start(t, s)
	must(t, db.Update(t.Context(), func(tx *Tx) (err error) {
		for i := range 20 * chunkRecords {
			ids = append(ids, fmt.Sprintf("%05d", i))
			err = errors.Join(err, shelves.Put(tx, &shelf{ids[i], ids[i]}))
		}
		return err
	}))
	return s, ids
}

func TestWatchersSeeALoadInOrder(t *testing.T) {
	s, want := manyShelves(t)
	db := New(s, time.Now)
	var got []string
	db.Watch(shelves.Watch(func(s *shelf) error { got = append(got, s.Name); return nil }))
	must(t, db.Start(t.Context()))
	must(t, db.Close())
	if !slices.Equal(got, want) {
		t.Errorf("they saw %d of %d records, or saw them out of order", len(got), len(want))
	}
}

func TestALoadStopsAtTheFirstDamagedRecord(t *testing.T) {
	s, ids := manyShelves(t)
	at, err := s.Scan(t.Context(), store.Range{}, func(string, []byte) error { return nil })
	must(t, err)
	first, second := "shelf/"+ids[chunkRecords], "shelf/"+ids[3*chunkRecords]
	_, err = s.Commit(t.Context(), at, []store.Op{{Key: first, Value: []byte("?")}, {Key: second, Value: []byte("?")}})
	must(t, err)
	if err := New(s, time.Now).Start(t.Context()); err == nil || !strings.Contains(err.Error(), first) {
		t.Errorf("got %v", err)
	}
}

func TestAnIndexIsWholeAndInOrderAfterALoad(t *testing.T) {
	s := newStore()
	writer := start(t, s)
	const shelfCount, bookCount = 40, 2000
	want := map[string][]string{}
	for i := range shelfCount {
		must(t, put(writer, shelves, shelf{fmt.Sprint(i), fmt.Sprint("shelf ", i)}))
	}
	for i := range bookCount {
		b := book{fmt.Sprintf("%04d", i), fmt.Sprint(i * i % shelfCount)}
		must(t, put(writer, books, b))
		want[b.ShelfID] = append(want[b.ShelfID], b.ID)
	}
	loaded := start(t, s).Snapshot()
	for i := range shelfCount {
		if shelvesByName.Find(loaded, fmt.Sprint("shelf ", i)) == nil {
			t.Errorf("shelf %d is not found by its name", i)
		}
	}
	for shelfID, ids := range want {
		var got []string
		for b := range booksByShelf.All(loaded, shelfID) {
			got = append(got, b.ID)
		}
		if !slices.Equal(got, ids) {
			t.Errorf("shelf %s: got %v, want %v", shelfID, got, ids)
		}
	}
}

func TestARecordsIDIsItsKeysMemory(t *testing.T) {
	db := start(t, newStore())
	must(t, put(db, shelves, shelf{"north wall", "south wall"}))
	found := db.Snapshot().tree.Get(shelves.kind, "north wall")
	if s := found.Record.(*shelf); *s != (shelf{"north wall", "south wall"}) || unsafe.StringData(s.ID) != unsafe.StringData(found.Key) {
		t.Errorf("%+v is changed, or has a copy of its key", s)
	}
}
