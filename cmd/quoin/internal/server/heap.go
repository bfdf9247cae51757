package server

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

// paceCollector sets how far the heap may grow between collections. Go's own rule, to let it double,
// would cost a large cloud hundreds of megabytes, though validation makes no garbage. GOGC overrides this.
func paceCollector() {
	if os.Getenv("GOGC") != "" {
		return
	}
	heap := []metrics.Sample{{Name: "/gc/heap/live:bytes"}, {Name: "/gc/scan/heap:bytes"}}
	metrics.Read(heap)
	debug.SetGCPercent(growthPercent(heap[0].Value.Uint64(), heap[1].Value.Uint64()))
	// The next collection finds this unreachable.
	runtime.AddCleanup(new([32]byte), func(struct{}) { paceCollector() }, struct{}{})
}

// growthPercent goes by the bytes that a collection has to scan, which is what it costs. Long texts
// cost it nothing, so a tenant who stores many does not make the heap grow by more.
func growthPercent(live, scanned uint64) int {
	const least, ample = 20 << 20, 48 << 20
	growth := max(least, min(scanned, ample), scanned/4)
	return int(min(100, max(1, 100*growth/max(live, 1))))
}
