//go:build !linux

package drive

import "net"

func withoutEmptyReads(plain net.Conn) net.Conn { return plain }
