//go:build amd64 || arm64

package revindex

import "sync/atomic"

// prefetch starts to bring a word into the processor's cache, and does not wait.
//
//go:noescape
func prefetch(word *atomic.Uint64)
