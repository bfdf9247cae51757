package main

import (
	"crypto/tls"
	"errors"
	"fmt"
	"sync/atomic"

	"github.com/quoin-identity/quoin/internal/userfile"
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
	chain, chainErr := userfile.Read(c.file)
	key, keyErr := userfile.Read(c.keyFile)
	if err := errors.Join(chainErr, keyErr); err != nil {
		return fmt.Errorf("reading the TLS certificate: %w", err)
	}
	pair, err := tls.X509KeyPair(chain, key)
	if err != nil {
		return fmt.Errorf("%s and %s are not a certificate and its key, in PEM and without a passphrase: %w", c.file, c.keyFile, err)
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
