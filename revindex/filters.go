package revindex

import (
	"sync/atomic"
	"unsafe"
)

// filters gives out the shards' filters. Every check reads one word of them at random, and in a large
// index finding that word's page takes longer than reading it. So large filters lie side by side in
// blocks of huge pages. A block is freed with the last filter in it, and the shards are rebuilt in step.
type filters struct{ unused []atomic.Uint64 }

const (
	wordSize      = 8
	hugePage      = 2 << 20
	wordsPerBlock = 4 * hugePage / wordSize
	// With filters of this many words, the shards together fill a block.
	largeFilter = wordsPerBlock / shards
)

func (f *filters) take(words int) []atomic.Uint64 {
	if words < largeFilter || words > wordsPerBlock {
		return make([]atomic.Uint64, words)
	}
	if len(f.unused) < words {
		room := make([]atomic.Uint64, wordsPerBlock+hugePage/wordSize)
		unaligned := -uintptr(unsafe.Pointer(&room[0])) % hugePage / wordSize
		f.unused = room[unaligned:][:wordsPerBlock]
		useHugePages(unsafe.Slice((*byte)(unsafe.Pointer(&f.unused[0])), wordsPerBlock*wordSize))
	}
	filter := f.unused[:words:words]
	f.unused = f.unused[words:]
	return filter
}
