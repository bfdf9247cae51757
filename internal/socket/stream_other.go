//go:build !linux

package socket

func newStream(c *conn) stream { return plainStream{c.Conn, c.timeouts.Write} }
