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
	if got := loaded.byIndex.Len(); got != shelfCount+bookCount {
		t.Errorf("the indexes have %d entries", got)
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
	found, _ := db.Snapshot().byKey.Get(&row{table: shelves.table, key: "north wall"})
	if s := found.record.(*shelf); *s != (shelf{"north wall", "south wall"}) || unsafe.StringData(s.ID) != unsafe.StringData(found.key) {
		t.Errorf("%+v is changed, or has a copy of its key", s)
	}
}
