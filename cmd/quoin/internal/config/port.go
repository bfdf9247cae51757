package config

import (
	"errors"
	"fmt"
	"net"
	"strconv"
	"strings"
)

// Port is an address to listen on.
type Port struct {
	*net.TCPAddr
	// Secure says that it has TLS.
	Secure bool
}

// parsePorts gives TLS to those that begin with https://, and if secure is set to those
// that begin with no scheme.
func parsePorts(addresses []string, secure, hasCertificate bool) (ports []*Port, err error) {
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
		ports = append(ports, &Port{address, https || (secure && !plain)})
	}
	return ports, nil
}

func checkDistinct(ports []*Port) error {
	everywhere := func(p *Port) bool { return p.IP == nil || p.IP.IsUnspecified() }
	for i, p := range ports {
		for _, earlier := range ports[:i] {
			if p.Port != 0 && p.Port == earlier.Port && (p.IP.Equal(earlier.IP) || everywhere(p) || everywhere(earlier)) {
				return fmt.Errorf("the listen addresses %s and %s overlap", earlier, p)
			}
		}
	}
	return nil
}

func (p *Port) urlAt(host string) string {
	scheme := "http://"
	if p.Secure {
		scheme = "https://"
	}
	return scheme + net.JoinHostPort(host, strconv.Itoa(p.Port))
}

// URL returns the address with its scheme.
func (p *Port) URL() string {
	if p.IP == nil {
		return p.urlAt("::")
	}
	return p.urlAt(p.IP.String())
}

// LocalURL returns a URL at which this machine reaches the port.
func (p *Port) LocalURL() string {
	if p.IP == nil || p.IP.IsUnspecified() {
		return p.urlAt("127.0.0.1")
	}
	return p.URL()
}
