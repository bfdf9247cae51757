package userfile

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
)

// ReadCAs reads a PEM file of certificates to trust.
func ReadCAs(path string) (*x509.CertPool, error) {
	text, err := Read(path)
	if err != nil {
		return nil, err
	}
	pool := x509.NewCertPool()
	if !pool.AppendCertsFromPEM(text) {
		return nil, fmt.Errorf("%s holds no PEM certificate", path)
	}
	return pool, nil
}

// ReadKeyPair reads the PEM files of a certificate, with its chain, and of its key.
func ReadKeyPair(certFile, keyFile string) (tls.Certificate, error) {
	chain, chainErr := Read(certFile)
	key, keyErr := Read(keyFile)
	if err := errors.Join(chainErr, keyErr); err != nil {
		return tls.Certificate{}, err
	}
	pair, err := tls.X509KeyPair(chain, key)
	if err != nil {
		return pair, fmt.Errorf("%s and %s are not a certificate and its key, in PEM and without a passphrase: %w", certFile, keyFile, err)
	}
	return pair, nil
}

// VerifyChain checks a server's certificate against the CAs of [ReadCAs], or with nil the system's. It
// leaves the server's name to the caller.
func VerifyChain(state tls.ConnectionState, roots *x509.CertPool) (chains [][]*x509.Certificate, err error) {
	checks := x509.VerifyOptions{Roots: roots, Intermediates: x509.NewCertPool()}
	for _, certificate := range state.PeerCertificates[1:] {
		checks.Intermediates.AddCert(certificate)
	}
	return state.PeerCertificates[0].Verify(checks)
}
