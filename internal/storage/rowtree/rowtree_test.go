package rowtree

import (
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/quoin-identity/quoin/internal/storage/schema"
)

var twoKinds = []*schema.Kind{schema.Declare[int]("second", false), schema.Declare[int]("first", false)}

func TestKeysAreInOrderWhateverTheyShareOfTheirStart(t *testing.T) {
	random, tree := rand.New(rand.NewPCG(1, 2)), New()
	keys := map[*schema.Kind]map[string]bool{twoKinds[0]: {}, twoKinds[1]: {}}
	for range 3000 {
		key := make([]byte, 1+random.IntN(10))
		for i := range key {
			key[i] = "\x00\xff"[random.IntN(2)]
		}
		kind := twoKinds[random.IntN(2)]
		if old := tree.Set(&Row{Kind: kind, Key: string(key), Record: new(int)}, func(uint64) {}); (old != nil) != keys[kind][string(key)] {
			t.Fatalf("the key %q has replaced %v", key, old)
		}
		keys[kind][string(key)] = true
	}
	for kind, all := range keys {
		var got []string
		tree.After(kind, "", func(r *Row) bool { got = append(got, r.Key); return true })
		if !slices.Equal(got, slices.Sorted(maps.Keys(all))) {
			t.Errorf("the %d keys of %s come as %q", len(all), kind.Name, got)
		}
	}
}
