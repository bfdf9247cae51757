package server

import "testing"

func TestTheHeapsRoomForGarbage(t *testing.T) {
	const mebibyte = 1 << 20
	for name, c := range map[string]struct {
		live, scanned, gained uint64
		percent               int
	}{
		"a small heap doubles":           {10, 5, 0, 100},
		"long texts earn no room":        {400, 10, 0, 5},
		"records earn a quarter of them": {400, 400, 0, 25},
		"the cache's gain takes none":    {400, 400, 100, 50},
	} {
		if got := growthPercent(c.live*mebibyte, c.scanned*mebibyte, c.gained*mebibyte); got != c.percent {
			t.Errorf("%s: got %d%%, want %d%%", name, got, c.percent)
		}
	}
}
