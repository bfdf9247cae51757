//go:build !linux

package socket

import "io"

func newStream(c *conn) io.ReadWriteCloser { return plainStream{c.Conn, c.timeouts.Write} }
