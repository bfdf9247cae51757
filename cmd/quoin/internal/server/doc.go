// Package server is the process of quoin serve: its listeners, its signals, its audit file, and
// the login that a first start hands to the admin.
//
// The settings are checked before the store is touched, and no port answers before the API is
// ready. [Run] takes over SIGHUP and the pace of the garbage collector, so a process runs one
// server at a time.
package server
