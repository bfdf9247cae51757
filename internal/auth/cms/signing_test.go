package cms_test

import (
	"bytes"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/quoin-identity/quoin/internal/auth/cms"
	"github.com/quoin-identity/quoin/internal/storage/seal"
	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func TestConcurrentFirstUsesAgreeOnOneSealedKey(t *testing.T) {
	n := apitest.New(t).Node
	var signatures [3][]byte
	var all sync.WaitGroup
	for i := range signatures {
		all.Go(func() { signatures[i] = must(must(cms.Stored(t.Context(), n.DB, n.Master)).Sign([]byte("{}"))) })
	}
	all.Wait()
	later := must(must(cms.Stored(t.Context(), n.DB, n.Master)).Sign([]byte("{}")))
	for i, signature := range signatures {
		if !bytes.Equal(signature, later) {
			t.Errorf("caller %d signed with another key", i)
		}
	}
	if _, err := cms.Stored(t.Context(), n.DB, must(seal.NewMasterKey())); err == nil {
		t.Error("another master key opens the signing key")
	}
}

func TestAnOperatorsFilesAreCheckedAndOnlyTheirCertificatesServed(t *testing.T) {
	dir := t.TempDir()
	selfSigned := func(bits int, lasts time.Duration) []byte {
		private := must(rsa.GenerateKey(rand.Reader, bits))
		template := &x509.Certificate{Subject: pkix.Name{CommonName: "test"}, NotAfter: time.Now().Add(lasts)}
		der := must(x509.CreateCertificate(rand.Reader, template, template, &private.PublicKey, private))
		return slices.Concat(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}),
			pem.EncodeToMemory(&pem.Block{Type: "RSA PRIVATE KEY", Bytes: x509.MarshalPKCS1PrivateKey(private)}))
	}
	both := selfSigned(2048, time.Hour)
	certificate, _, _ := bytes.Cut(both, []byte("-----BEGIN RSA"))
	for name, text := range map[string][]byte{
		"good": both, "empty": nil,
		"expired": selfSigned(2048, -time.Hour), "weak": selfSigned(1024, time.Hour),
	} {
		if err := os.WriteFile(filepath.Join(dir, name), text, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	read := func(names string) (*cms.Signer, error) {
		files := strings.Fields(names)
		return cms.Read(filepath.Join(dir, files[0]), filepath.Join(dir, files[1]), filepath.Join(dir, files[2]))
	}
	if s := must(read("good good good")); !bytes.Equal(s.Certificate, certificate) || !bytes.Equal(s.CA, certificate) {
		t.Errorf("it serves %s and %s", s.Certificate, s.CA)
	}
	for names, want := range map[string]string{
		"good absent good": "absent", "good expired good": "not a certificate and its key", "empty good good": "not a certificate and its key",
		"weak weak weak": "at least 2048 bits", "good good weak": "does not verify", "good good empty": "does not verify", "expired expired expired": "has expired",
	} {
		if _, err := read(names); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", names, err, want)
		}
	}
}
