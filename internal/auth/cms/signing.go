// Package cms signs the revocation list as CMS, with a certificate that the
// operator supplies or that is made on first use.
//
// The key of a certificate that Quoin makes is stored only sealed, and all nodes get the same one.
// A [Signer] never changes, and is safe for concurrent use.
package cms

import (
	"crypto/rsa"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"

	"github.com/quoin-identity/quoin/internal/text/userfile"
)

const (
	keyBits          = 2048
	certificateLabel = "CERTIFICATE"
)

// Signer is a key and its certificates. It is safe for concurrent use.
type Signer struct {
	// Certificate and CA are PEM, and hold nothing but certificates.
	Certificate, CA []byte

	leaf *x509.Certificate
	key  *rsa.PrivateKey
}

func certificatePEM(der []byte) []byte {
	return pem.EncodeToMemory(&pem.Block{Type: certificateLabel, Bytes: der})
}

// Read returns the signer in three PEM files, if a client could verify what it signs.
func Read(certificateFile, keyFile, caFile string) (*Signer, error) {
	certificate, certificateErr := userfile.Read(certificateFile)
	key, keyErr := userfile.Read(keyFile)
	ca, caErr := userfile.Read(caFile)
	if err := errors.Join(certificateErr, keyErr, caErr); err != nil {
		return nil, fmt.Errorf("reading the signing files: %w", err)
	}
	pair, err := tls.X509KeyPair(certificate, key)
	if err != nil {
		return nil, fmt.Errorf("%s and %s are not a certificate and its key: %w", certificateFile, keyFile, err)
	}
	s := &Signer{Certificate: certificatePEM(pair.Leaf.Raw), leaf: pair.Leaf}
	s.key, _ = pair.PrivateKey.(*rsa.PrivateKey)
	if s.key == nil || s.key.N.BitLen() < keyBits {
		return nil, fmt.Errorf("%s must hold an RSA key of at least %d bits", keyFile, keyBits)
	}
	// The file is served to anyone, and may hold a key too.
	for block, rest := pem.Decode(ca); block != nil; block, rest = pem.Decode(rest) {
		if block.Type == certificateLabel {
			s.CA = append(s.CA, certificatePEM(block.Bytes)...)
		}
	}
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(s.CA)
	// OpenSSL asks this usage of a certificate that names any.
	if _, err := s.leaf.Verify(x509.VerifyOptions{Roots: roots, KeyUsages: []x509.ExtKeyUsage{x509.ExtKeyUsageEmailProtection}}); err != nil {
		return nil, fmt.Errorf("%s does not verify against %s: %w", certificateFile, caFile, err)
	}
	return s, nil
}
