// Package gate holds the benchmarks that gate every change. Each compares two
// things within one run, and fails if the median ratio of all its rounds misses
// its target:
//
//	.ci/run gate
//
// Those over HTTP need Linux, two processors, wrk and nginx, and those against
// Keystone need one on loopback at the OS_* variables; that command sees to it.
// docs/performance.md has the method and the current figures.
package gate
