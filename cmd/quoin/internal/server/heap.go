package server

import (
	"context"
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"time"
)

// paceCollector sets how far the heap may grow between collections, until ctx ends. Go's own rule, to let it
// double, would cost a large cloud hundreds of megabytes, though validation makes no garbage. What the cache of
// authorizations gains is no garbage either, so it does not count. GOGC overrides all this.
func paceCollector(ctx context.Context, cacheBytes func() int) {
	if os.Getenv("GOGC") != "" {
		return
	}
	heap := []metrics.Sample{{Name: "/gc/heap/live:bytes"}, {Name: "/gc/scan/heap:bytes"}}
	for ticks := time.Tick(250 * time.Millisecond); ctx.Err() == nil; {
		collected := make(chan struct{})
		runtime.AddCleanup(new([32]byte), func(c chan struct{}) { close(c) }, collected) // which the next collection finds unreachable
		metrics.Read(heap)
		for cached, set, over := cacheBytes(), 0, false; !over; {
			gained := uint64(max(0, cacheBytes()-cached))
			if percent := growthPercent(heap[0].Value.Uint64(), heap[1].Value.Uint64(), gained); percent != set {
				debug.SetGCPercent(percent)
				set = percent
			}
			select {
			case <-ticks:
			case <-collected:
				over = true
			case <-ctx.Done():
				over = true
			}
		}
	}
}

// growthPercent goes by the bytes that a collection has to scan, which is what it costs. Long texts
// cost it nothing, so a tenant who stores many does not make the heap grow by more.
func growthPercent(live, scanned, gained uint64) int {
	const least, ample = 20 << 20, 48 << 20
	growth := max(least, min(scanned, ample), scanned/4) + gained
	return int(min(100, max(1, 100*growth/max(live, 1))))
}
