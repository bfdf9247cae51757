// Package cluster tests several nodes on one store in a real etcd, each with a clock and
// links of its own. The test that kills their processes is with the command.
//
// With QUOIN_OUTSIDE=1 it also runs the last release beside this version, on Debian's etcd.
package cluster
