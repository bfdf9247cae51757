package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"strconv"
	"strings"
	"syscall"
)

// resolve checks that each address can be bound, and picks the port for a zero.
// It never listens: a port must not answer before the server is ready.
func resolve(addresses []string) ([]*net.TCPAddr, error) {
	if len(addresses) == 0 {
		return nil, errors.New("there is no address to listen on")
	}
	var resolved []*net.TCPAddr
	for _, text := range addresses {
		address, err := net.ResolveTCPAddr("tcp", strings.TrimSpace(text))
		if err != nil || strings.TrimSpace(text) == "" {
			return nil, fmt.Errorf("the listen address %q should look like 127.0.0.1:5000 or [::]:5000", text)
		}
		if address.Port, err = tryBind(address); err != nil {
			return nil, fmt.Errorf("cannot listen on %s: %w", text, err)
		}
		resolved = append(resolved, address)
	}
	return resolved, nil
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

func listen(ctx context.Context, addresses []*net.TCPAddr) (listeners []net.Listener, err error) {
	var config net.ListenConfig
	config.SetMultipathTCP(false)
	for _, address := range addresses {
		l, err := config.Listen(ctx, "tcp", address.String())
		if err != nil {
			for _, l := range listeners {
				err = errors.Join(err, l.Close())
			}
			return nil, err
		}
		listeners = append(listeners, l)
	}
	return listeners, nil
}

// localURL returns a URL at which this machine reaches a listen address.
func localURL(address *net.TCPAddr) string {
	host := "127.0.0.1"
	if address.IP != nil && !address.IP.IsUnspecified() {
		host = address.IP.String()
	}
	return "http://" + net.JoinHostPort(host, strconv.Itoa(address.Port))
}
