// Package hot benchmarks the paths that a busy server spends its time on. It holds
// their allocations to exact counts, and their speed to that of the previous main.
//
// A path is compared with the one of the same name. Rename it if its work changes.
package hot
