package main

import (
	"crypto/tls"
	"errors"
	"fmt"
	"sync/atomic"

	"github.com/quoin-identity/quoin/internal/text/userfile"
)

// certificate is the files of a TLS certificate, and the last good pair read from them.
type certificate struct {
	file, keyFile string
	current       atomic.Pointer[tls.Certificate]
}

func (c *certificate) load() error {
	if (c.file == "") != (c.keyFile == "") {
		return errors.New("tls-cert and tls-key go together")
	} else if c.file == "" {
		return nil
	}
	pair, err := userfile.ReadKeyPair(c.file, c.keyFile)
	if err != nil {
		return fmt.Errorf("reading the TLS certificate: %w", err)
	}
	c.current.Store(&pair)
	return nil
}

func (c *certificate) settings() *tls.Config {
	return &tls.Config{
		MinVersion: tls.VersionTLS12, NextProtos: []string{"http/1.1"},
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return c.current.Load(), nil },
	}
}
