package footprint

import (
	"runtime"
	"runtime/debug"
	"testing"
)

func TestGarbageIsCollectedOnlyWhenThatIsNearlyDue(t *testing.T) {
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
	kept = append(kept, make([]byte, live/2))
	early := collects()
	kept = append(kept, make([]byte, live*18/100))
	if due := collects(); early || !due {
		t.Errorf("it collected halfway: %v, and just before Go would: %v", early, due)
	}
	runtime.KeepAlive(kept)
}
