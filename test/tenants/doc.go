// Package tenants tests that no tenant can take the server's memory, or hold up another. It has
// only tests. They count and compare; the waits themselves are measured by a benchmark of the gate.
package tenants
