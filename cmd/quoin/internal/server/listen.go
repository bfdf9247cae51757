package server

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"syscall"

	"github.com/quoin-identity/quoin/cmd/quoin/internal/config"
)

// reserve checks that each address can be bound, and picks the port for a zero.
// It never listens: a port must not answer before the server is ready.
func reserve(ports []*config.Port) error {
	for _, p := range ports {
		number, err := tryBind(p.TCPAddr)
		if err != nil {
			return fmt.Errorf("cannot listen on %s: %w", p, err)
		}
		p.Port = number
	}
	return nil
}

func tryBind(address *net.TCPAddr) (port int, err error) {
	family, local := syscall.AF_INET, syscall.Sockaddr(&syscall.SockaddrInet4{Port: address.Port})
	if ip := address.AddrPort().Addr().Unmap(); ip.Is4() {
		local = &syscall.SockaddrInet4{Port: address.Port, Addr: ip.As4()}
	} else if ip.Is6() && address.Zone == "" {
		family, local = syscall.AF_INET6, &syscall.SockaddrInet6{Port: address.Port, Addr: ip.As16()}
	}
	socket, err := syscall.Socket(family, syscall.SOCK_STREAM, 0)
	if err != nil {
		return 0, err
	}
	defer func() { err = errors.Join(err, syscall.Close(socket)) }()
	if err := errors.Join(syscall.SetsockoptInt(socket, syscall.SOL_SOCKET, syscall.SO_REUSEADDR, 1), syscall.Bind(socket, local)); err != nil {
		return 0, err
	}
	bound, err := syscall.Getsockname(socket)
	switch bound := bound.(type) {
	case *syscall.SockaddrInet4:
		port = bound.Port
	case *syscall.SockaddrInet6:
		port = bound.Port
	}
	return port, err
}

func listen(ctx context.Context, ports []*config.Port, c *config.Certificate) (listeners []net.Listener, err error) {
	var options net.ListenConfig
	options.SetMultipathTCP(false)
	for _, p := range ports {
		l, err := options.Listen(ctx, "tcp", p.String())
		if err != nil {
			for _, l := range listeners {
				err = errors.Join(err, l.Close())
			}
			return nil, err
		}
		if p.Secure {
			l = tls.NewListener(l, c.TLSConfig())
		}
		listeners = append(listeners, l)
	}
	return listeners, nil
}

// fitConnections keeps clients from taking the file descriptors that the store needs.
func fitConnections(most int, log *slog.Logger) int {
	const spare = 512
	var files syscall.Rlimit
	err := syscall.Getrlimit(syscall.RLIMIT_NOFILE, &files)
	if err != nil || files.Cur >= uint64(most)+spare {
		return most
	}
	fewer := max(1, int(files.Cur)-spare, int(files.Cur)/4)
	log.Warn("the limit on open files lowers max-connections", "files", files.Cur, "connections", fewer)
	return min(most, fewer)
}
