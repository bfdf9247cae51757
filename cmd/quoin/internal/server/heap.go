package server

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

// paceCollector lets a large heap grow by only a fifth between collections. Go's own
// rule, to let it double, would cost a large cloud hundreds of megabytes, though
// validation makes no garbage. GOGC overrides this.
func paceCollector() {
	if os.Getenv("GOGC") != "" {
		return
	}
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(live)
	debug.SetGCPercent(growthPercent(live[0].Value.Uint64()))
	// The next collection finds this unreachable.
	runtime.AddCleanup(new([32]byte), func(struct{}) { paceCollector() }, struct{}{})
}

func growthPercent(live uint64) int {
	const growth = 64 << 20
	return int(min(100, max(20, 100*growth/max(live, 1))))
}
