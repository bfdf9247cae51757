package rowtree

import (
	"fmt"
	"slices"
	"testing"

	"github.com/quoin-identity/quoin/internal/storage/schema"
)

func TestALoadGivesTheTreesThatSettingEachRowDoes(t *testing.T) {
	later, earlier := schema.Declare[int]("number", false), schema.Declare[int]("count", false)
	for _, kind := range []*schema.Kind{later, earlier} {
		kind.AddIndex(func(record any) []string { // which are sometimes the same
			return []string{fmt.Sprint(*record.(*int) % 40), fmt.Sprint(*record.(*int) % 7)}
		})
	}
	later.AddOwner(earlier, later.Indexes[0])
	for _, count := range []int{0, 1, 2, 30, 31, 32, 33, 2000} {
		loader, set := new(Loader), New()
		var some part
		for i := range count {
			r := &Row{Kind: []*schema.Kind{earlier, later}[2*i/count], Key: fmt.Sprintf("%09d", i), Record: new(i * i)}
			some.add(r)
			if i%99 == 0 || i == count-1 {
				loader.add(&some)
			}
			set.Set(r, func(uint64) {})
		}
		loaded := loader.Finish(func(byKey Tree) {
			set.Each(func(r *Row) bool {
				if byKey.Get(r.Kind, r.Key) != r || byKey.Get(r.Kind, r.Key+"0") != nil {
					t.Errorf("of %d rows, %s is not found alone", count, r.Key)
				}
				return true
			})
		})
		var inParts []keyed
		for n := range 7 {
			loaded.Part(n, 7, func(r *Row) { inParts = append(inParts, r.keyed()) })
		}
		if loaded.Len() != count || !slices.Equal(inParts, set.byKey.Items()) || !slices.Equal(loaded.byKey.Items(), set.byKey.Items()) || !slices.Equal(loaded.byIndex.Items(), set.byIndex.Items()) {
			t.Errorf("of %d rows, the loaded trees differ", count)
		}
	}
}
