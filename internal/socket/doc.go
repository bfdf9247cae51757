// Package socket holds a server's connections between their requests. It answers the requests that
// need no wait by itself, and lends a connection to a full HTTP server for each of the others.
//
// On Linux an event loop for each processor watches the connections of a TCP listener, so an idle one
// has no goroutine and no buffer. A loop never waits for anything but its next events. Every other
// connection, such as one with TLS, has a goroutine of its own, which does the same work.
//
// At any moment a connection is resting, or belongs to exactly one goroutine. Others may only abort it.
// A [Limit] shares the connections among their clients' addresses.
package socket
