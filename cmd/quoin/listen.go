package main

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"strconv"
	"strings"
	"syscall"
)

// port is an address to listen on.
type port struct {
	*net.TCPAddr
	secure bool
}

// parsePorts gives TLS to those that begin with https://, and if secure is set to those
// that begin with no scheme.
func parsePorts(addresses []string, secure, hasCertificate bool) (ports []*port, err error) {
	if len(addresses) == 0 {
		return nil, errors.New("there is no address to listen on")
	}
	for _, text := range addresses {
		rest, plain := strings.CutPrefix(strings.TrimSpace(text), "http://")
		rest, https := strings.CutPrefix(rest, "https://")
		address, err := net.ResolveTCPAddr("tcp", strings.TrimSuffix(rest, "/"))
		if err != nil || rest == "" {
			return nil, fmt.Errorf("the listen address %q should look like 127.0.0.1:5000 or [::]:5000", text)
		}
		if https && !hasCertificate {
			return nil, fmt.Errorf("the listen address %q needs tls-cert and tls-key", text)
		}
		ports = append(ports, &port{address, https || (secure && !plain)})
	}
	return ports, nil
}

func checkDistinct(ports []*port) error {
	everywhere := func(p *port) bool { return p.IP == nil || p.IP.IsUnspecified() }
	for i, p := range ports {
		for _, earlier := range ports[:i] {
			if p.Port != 0 && p.Port == earlier.Port && (p.IP.Equal(earlier.IP) || everywhere(p) || everywhere(earlier)) {
				return fmt.Errorf("the listen addresses %s and %s overlap", earlier, p)
			}
		}
	}
	return nil
}

// reserve checks that each address can be bound, and picks the port for a zero.
// It never listens: a port must not answer before the server is ready.
func reserve(ports []*port) error {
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

func listen(ctx context.Context, ports []*port, c *certificate) (listeners []net.Listener, err error) {
	var config net.ListenConfig
	config.SetMultipathTCP(false)
	for _, p := range ports {
		l, err := config.Listen(ctx, "tcp", p.String())
		if err != nil {
			for _, l := range listeners {
				err = errors.Join(err, l.Close())
			}
			return nil, err
		}
		if p.secure {
			l = tls.NewListener(l, c.settings())
		}
		listeners = append(listeners, l)
	}
	return listeners, nil
}

func (p *port) urlAt(host string) string {
	scheme := "http://"
	if p.secure {
		scheme = "https://"
	}
	return scheme + net.JoinHostPort(host, strconv.Itoa(p.Port))
}

func (p *port) url() string {
	if p.IP == nil {
		return p.urlAt("::")
	}
	return p.urlAt(p.IP.String())
}

// localURL returns a URL at which this machine reaches the port.
func (p *port) localURL() string {
	if p.IP == nil || p.IP.IsUnspecified() {
		return p.urlAt("127.0.0.1")
	}
	return p.url()
}

// fitConnections keeps clients from taking the file descriptors that the store needs.
func fitConnections(most int, log *slog.Logger) int {
	const spare = 512
	var files syscall.Rlimit
	if syscall.Getrlimit(syscall.RLIMIT_NOFILE, &files) != nil || files.Cur >= uint64(most)+spare {
		return most
	}
	fewer := max(1, int(files.Cur)-spare, int(files.Cur)/4)
	log.Warn("the limit on open files lowers max-connections", "files", files.Cur, "connections", fewer)
	return min(most, fewer)
}
