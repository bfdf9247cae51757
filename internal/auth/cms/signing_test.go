package cms_test

import (
	"bytes"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/smallstep/pkcs7"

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

func sign(s *cms.Signer, content string) []byte {
	var text bytes.Buffer
	err := s.Sign(&text, func(w io.Writer) error {
		_, err := io.WriteString(w, content)
		return err
	})
	return must(text.Bytes(), err)
}

func TestAnotherLibraryVerifiesContentOfAnyLength(t *testing.T) {
	n := apitest.New(t).Node
	signer := must(cms.Stored(t.Context(), n.DB, n.Master))
	certificate, _ := pem.Decode(signer.Certificate)
	for _, length := range []int{1, 2, 3, 110, 125, 126, 127, 128, 255, 256, 65_100, 65_535, 65_536, 1 << 20} {
		content := strings.Repeat("x", length)
		text := sign(signer, content)
		block, rest := pem.Decode(text)
		if block == nil || len(rest) > 0 || !bytes.Equal(pem.EncodeToMemory(block), text) {
			t.Fatalf("%d bytes: the PEM is not in its usual form", length)
		}
		message := must(pkcs7.Parse(block.Bytes))
		message.Certificates = append(message.Certificates, must(x509.ParseCertificate(certificate.Bytes)))
		if err := message.Verify(); err != nil || string(message.Content) != content {
			t.Errorf("%d bytes: %d came back, and %v", length, len(message.Content), err)
		}
	}
}

func TestContentThatChangesIsNotSigned(t *testing.T) {
	n := apitest.New(t).Node
	var text bytes.Buffer
	calls := 0
	err := must(cms.Stored(t.Context(), n.DB, n.Master)).Sign(&text, func(w io.Writer) error {
		calls++
		_, err := fmt.Fprint(w, calls)
		return err
	})
	if err == nil || strings.Contains(text.String(), "END") {
		t.Errorf("got %v and %q", err, &text)
	}
}

func TestConcurrentFirstUsesAgreeOnOneSealedKey(t *testing.T) {
	n := apitest.New(t).Node
	var signatures [3][]byte
	var all sync.WaitGroup
	for i := range signatures {
		all.Go(func() { signatures[i] = sign(must(cms.Stored(t.Context(), n.DB, n.Master)), "{}") })
	}
	all.Wait()
	later := sign(must(cms.Stored(t.Context(), n.DB, n.Master)), "{}")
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
