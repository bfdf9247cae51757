//go:build !amd64 && !arm64

package revindex

import "sync/atomic"

func prefetch(*atomic.Uint64) {}
