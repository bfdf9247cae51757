// Package cluster tests several nodes on one store in a real etcd, each with a clock and
// links of its own. The test that kills their processes is with the command.
package cluster
