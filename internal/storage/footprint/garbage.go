package footprint

import (
	"runtime"
	"runtime/metrics"
)

// CollectIfDue is for between the steps of a long job that makes much garbage. Well before a collection
// would begin, it runs one and waits for its end. Otherwise Go would have the next steps do most of the
// collecting, each while it holds up whoever is waiting behind it.
func CollectIfDue() {
	heap := []metrics.Sample{{Name: "/gc/heap/live:bytes"}, {Name: "/memory/classes/heap/objects:bytes"}, {Name: "/gc/heap/goal:bytes"}}
	metrics.Read(heap)
	live, used, goal := float64(heap[0].Value.Uint64()), float64(heap[1].Value.Uint64()), float64(heap[2].Value.Uint64())
	// Go begins one at seven tenths of the way to its goal, or later. The room that this leaves is for
	// what else such a job needs, as the store's buffers. The collection of a small heap is over at once.
	const due, small = 0.3, 64 << 20
	if live > small && used-live > due*(goal-live) {
		runtime.GC()
	}
}
