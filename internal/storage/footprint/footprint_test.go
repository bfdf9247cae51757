package footprint

import (
	"runtime"
	"strings"
	"testing"
)

type inner struct {
	Text *string
	Flat string `footprint:"32"`
}

type record struct {
	inner
	Name  string
	Blob  []byte
	Rules [][]string
}

func heapInUse() int {
	runtime.GC()
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int(stats.HeapAlloc)
}

func TestTheFootprintIsCloseToWhatTheHeapHolds(t *testing.T) {
	for _, length := range []int{40, 300, 5000, 33 << 10} {
		records, counted, before := make([]*record, 4<<20/length/4), 0, heapInUse()
		for i := range records {
			text := func() string { return strings.Repeat("x", length) }
			records[i] = &record{inner{Text: new(text())}, text(), make([]byte, length), [][]string{{text()}}}
			counted += Of(records[i])
		}
		if held := heapInUse() - before; counted < held*9/10 || counted > held*3/2 {
			t.Errorf("with fields of %d bytes it counts %d, and the heap holds %d", length, counted, held)
		}
		runtime.KeepAlive(records)
	}
}

func TestATaggedFieldCountsTheSameWhateverItHolds(t *testing.T) {
	if empty, full := Of(&inner{}), Of(&inner{Flat: strings.Repeat("x", 1000)}); empty != full {
		t.Errorf("it counts %d, and then %d", empty, full)
	}
}
