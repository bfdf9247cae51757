package cms

import (
	"context"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"crypto/x509/pkix"
	"errors"
	"fmt"
	"time"

	"github.com/quoin-identity/quoin/internal/storage/seal"
	"github.com/quoin-identity/quoin/internal/storage/state"
)

// stored is the one record of a signer that Quoin has made. All three are DER.
type stored struct {
	CA          []byte   `msgpack:"ca"`
	Certificate []byte   `msgpack:"certificate"`
	Key         seal.Box `msgpack:"key"`
}

const (
	recordKey = "revocations"
	label     = "signer/" + recordKey
)

var table = seal.In(state.NewTable("signer", "signing certificate", func(*stored) string { return recordKey }),
	func(s *stored, again seal.Again) { s.Key = again(label, s.Key) })

// Stored returns the signer in the state, and makes one if there is none. Of several
// callers that make one at once, on any nodes, all get the first that is committed.
func Stored(ctx context.Context, db *state.DB, master *seal.MasterKey) (*Signer, error) {
	record := table.Find(db.Snapshot(), recordKey)
	if record == nil {
		made, err := generate(master, db.Now())
		if err != nil {
			return nil, fmt.Errorf("making the signing certificate: %w", err)
		}
		err = db.Update(ctx, func(tx *state.Tx) error {
			record = table.Find(tx, recordKey)
			if record != nil {
				return nil
			}
			record = made
			return table.Put(tx, made)
		})
		if err != nil {
			return nil, err
		}
	}
	der, err := master.Open(label, record.Key)
	if err != nil {
		return nil, fmt.Errorf("opening the signing key: %w", err)
	}
	key, keyErr := x509.ParsePKCS1PrivateKey(der)
	leaf, leafErr := x509.ParseCertificate(record.Certificate)
	if err := errors.Join(keyErr, leafErr); err != nil {
		return nil, fmt.Errorf("the stored signing certificate is damaged: %w", err)
	}
	return &Signer{certificatePEM(record.Certificate), certificatePEM(record.CA), leaf, key}, nil
}

// generate makes a CA, signs one certificate with it, and forgets the CA's key.
func generate(master *seal.MasterKey, now time.Time) (*stored, error) {
	caKey, caErr := rsa.GenerateKey(rand.Reader, keyBits)
	key, keyErr := rsa.GenerateKey(rand.Reader, keyBits)
	if err := errors.Join(caErr, keyErr); err != nil {
		return nil, err
	}
	template := func(name string, usage x509.KeyUsage) *x509.Certificate {
		return &x509.Certificate{
			Subject: pkix.Name{CommonName: name}, KeyUsage: usage, BasicConstraintsValid: true, IsCA: usage == x509.KeyUsageCertSign,
			// Clients keep these for good, so they get RFC 5280's date for no expiry.
			NotBefore: now.Add(-24 * time.Hour), NotAfter: time.Date(9999, time.December, 31, 23, 59, 59, 0, time.UTC),
		}
	}
	ca, leaf := template("Quoin signing CA", x509.KeyUsageCertSign), template("Quoin revocation list", x509.KeyUsageDigitalSignature)
	record := &stored{Key: master.Seal(label, x509.MarshalPKCS1PrivateKey(key))}
	record.CA, caErr = x509.CreateCertificate(rand.Reader, ca, ca, &caKey.PublicKey, caKey)
	record.Certificate, keyErr = x509.CreateCertificate(rand.Reader, leaf, ca, &key.PublicKey, caKey)
	return record, errors.Join(caErr, keyErr)
}
