package rowtree

import (
	"fmt"
	"slices"
	"testing"

	"github.com/quoin-identity/quoin/internal/storage/schema"
)

func TestALoadGivesTheIndexEntriesThatSettingEachRowDoes(t *testing.T) {
	kind := schema.Declare[int]("number", false)
	kind.AddIndex(func(record any) []string { return []string{fmt.Sprint(*record.(*int) % 40)} })
	const count = 2000
	loader, set := newLoader(), New()
	var some part
	for i := range count {
		r := &Row{Kind: kind, Key: fmt.Sprintf("%04d", i), Record: new(i * i)}
		some.add(r)
		if i%100 == 99 {
			loader.add(&some)
		}
		set.Set(r, func(uint64) {})
	}
	loaded := loader.Finish().byIndex.Items()
	if len(loaded) != count || !slices.Equal(loaded, set.byIndex.Items()) {
		t.Errorf("the loaded index differs, with %d entries for %d rows", len(loaded), count)
	}
}
