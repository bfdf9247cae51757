package state

import (
	"fmt"
	"slices"
	"testing"
	"unsafe"
)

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
