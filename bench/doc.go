// Package bench holds the benchmarks that gate every change. Each compares two
// things within one run, and fails if their ratio misses its target:
//
//	go test ./bench -run '^$' -bench . -benchtime 1x
//
// The HTTP benchmarks need Linux, two processors, wrk and nginx, and those that
// compare with Keystone need one at the OS_* variables; `.ci/run bench` sees to that.
// docs/performance.md has the method and the current figures.
package bench
