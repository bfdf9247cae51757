package revindex

import (
	"sync/atomic"
	"testing"
)

func TestFiltersAreEmptyAndShareNoWord(t *testing.T) {
	var f filters
	var taken [][]atomic.Uint64
	for i, words := range []int{2, largeFilter, largeFilter - 1, wordsPerBlock / 2, wordsPerBlock / 2, largeFilter + 1, wordsPerBlock, wordsPerBlock + 1} {
		filter := f.take(words)
		if len(filter) != words || filter[0].Swap(uint64(i+1)) != 0 || filter[words-1].Swap(uint64(i+1)) != 0 {
			t.Fatalf("a filter of %d words has %d, or is in use", words, len(filter))
		}
		taken = append(taken, filter)
	}
	for i, filter := range taken {
		if filter[0].Load() != uint64(i+1) || filter[len(filter)-1].Load() != uint64(i+1) {
			t.Errorf("filter %d has lost its bits", i)
		}
	}
}
