package config

import (
	"crypto/tls"
	"errors"
	"fmt"
	"sync/atomic"

	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/text/userfile"
)

// Certificate is the files of a TLS certificate, and the last good pair read from them.
type Certificate struct {
	File    string
	keyFile string
	current atomic.Pointer[tls.Certificate]
}

// Load reads the files. If they are broken, the last good pair stays in use.
func (c *Certificate) Load() error {
	if (c.File == "") != (c.keyFile == "") {
		return fault.InSetting(errors.New("tls-cert and tls-key go together"), "tls-cert", "tls-key")
	}
	if c.File == "" {
		return nil
	}
	pair, err := userfile.ReadKeyPair(c.File, c.keyFile)
	if err != nil {
		return fault.InSetting(fmt.Errorf("reading the TLS certificate: %w", err), "tls-cert", "tls-key")
	}
	c.current.Store(&pair)
	return nil
}

// TLSConfig returns a configuration that always serves the last good pair.
func (c *Certificate) TLSConfig() *tls.Config {
	return &tls.Config{
		MinVersion: tls.VersionTLS12, NextProtos: []string{"http/1.1"},
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return c.current.Load(), nil },
	}
}
