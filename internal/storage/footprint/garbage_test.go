package footprint

import (
	"runtime"
	"runtime/debug"
	"testing"
)

func TestGarbageIsCollectedOnlyOnceThereIsMuchOfIt(t *testing.T) {
	defer debug.SetGCPercent(debug.SetGCPercent(100))
	collects := func() bool {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		CollectIfDue()
		runtime.ReadMemStats(&after)
		return after.NumForcedGC > before.NumForcedGC
	}
	const live = 100 << 20
	kept := [][]byte{make([]byte, live)}
	runtime.GC()
	kept = append(kept, make([]byte, live/5))
	early := collects()
	kept = append(kept, make([]byte, live/5))
	if due := collects(); early || !due {
		t.Errorf("it collected at a fifth of the way: %v, and at two fifths: %v", early, due)
	}
	runtime.KeepAlive(kept)
}
