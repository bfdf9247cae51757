package main

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/quoin-identity/quoin/cmd/quoin/internal/cli"

	"github.com/tidwall/gjson"
	"golang.org/x/text/encoding/unicode"

	"github.com/quoin-identity/quoin/internal/testsupport/shelltest"
	"github.com/quoin-identity/quoin/internal/text/userfile"
)

// newCertificate writes cert.pem and key.pem, and returns a client that trusts only that.
func newCertificate(t *testing.T, dir string) *http.Client {
	key, keyErr := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	template := &x509.Certificate{NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}}
	der, certErr := x509.CreateCertificate(rand.Reader, template, template, &key.PublicKey, key)
	private, privateErr := x509.MarshalPKCS8PrivateKey(key)
	if err := errors.Join(keyErr, certErr, privateErr); err != nil {
		t.Fatal(err)
	}
	text, roots := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}), x509.NewCertPool()
	roots.AppendCertsFromPEM(text)
	shelltest.WriteText(t, filepath.Join(dir, "cert.pem"), string(text))
	shelltest.WriteText(t, filepath.Join(dir, "key.pem"), string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private})))
	return &http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}, DisableKeepAlives: true}}
}

func TestSIGHUPReloadsTheCertificateUnlessItIsBroken(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	first := newCertificate(t, dir)
	s := startServing(t, filepath.Join(dir, "d"), "pw", "--tls-cert", filepath.Join(dir, "cert.pem"), "--tls-key", filepath.Join(dir, "key.pem"), "--listen", "http://127.0.0.1:0")
	plain := *s
	_, plain.url, _ = strings.Cut(strings.TrimSpace(s.readUntil("is serving")), "is serving ")
	s.client = first
	token := s.login()
	plain.expect(200, http.MethodGet, "/auth/tokens", token, "")
	if got, _ := s.try(http.MethodGet, "", "", "", ""); !strings.HasPrefix(s.url, "https://") || gjson.Get(got.body, "version.links.0.href").Str != s.url+"/" {
		t.Errorf("at %s: %s", s.url, got.body)
	}

	shelltest.WriteText(t, filepath.Join(dir, "key.pem"), "half written")
	s.signal(syscall.SIGHUP)
	s.readUntil("the old certificate stays in force")
	s.expect(200, http.MethodGet, "/auth/tokens", token, "")

	s.client = newCertificate(t, dir)
	s.signal(syscall.SIGHUP)
	s.readUntil("certificate reloaded")
	s.expect(200, http.MethodGet, "/auth/tokens", token, "")
	s.stop()
}

func TestMetricsAndProfilesHaveAListenerOfTheirOwn(t *testing.T) {
	t.Parallel()
	for flag, profiles := range map[string]int{"--pprof": 200, "--pprof=false": 404} {
		s := startServing(t, "", "pw", "--memory", "--metrics-listen", "127.0.0.1:0", flag)
		monitor, token := *s, s.login()
		monitor.url = regexp.MustCompile(`Metrics are at (\S+)/metrics`).FindStringSubmatch(s.greeting)[1]
		s.expect(200, http.MethodGet, "/auth/tokens", token, "")
		s.expect(204, http.MethodDelete, "/auth/tokens", token, "")
		got, _ := monitor.try(http.MethodGet, "/metrics", "", "", "")
		for _, want := range []string{
			`quoin_requests_total{method="GET",route="/v3/auth/tokens",status="200"} 1`, `quoin_request_duration_seconds_count{method="POST",route="/v3/auth/tokens"} 1`,
			"quoin_revocation_events 1", "quoin_store_writable 1", "quoin_connections 1", "quoin_password_hashes_total 2",
		} {
			if !strings.Contains(got.body, want+"\n") {
				t.Errorf("the metrics lack %s", want)
			}
		}
		monitor.expect(profiles, http.MethodGet, "/debug/pprof/heap", "", "")
		monitor.expect(404, http.MethodGet, "/v3", "", "")
		s.root().expect(404, http.MethodGet, "/metrics", "", "")
		s.root().expect(404, http.MethodGet, "/debug/pprof/heap", "", "")
		s.stop()
	}
}

func TestTheAuditLogCanBeRotatedAndHasTheOperatorsCommands(t *testing.T) {
	sh := shelltest.New(t, cli.Root)
	s := startServing(t, "d", "pw", "--audit-log", "d/audit", "--log-format", "json")
	s.login()
	if err := os.Rename("d/audit", "old"); err != nil {
		t.Fatal(err)
	}
	s.signal(syscall.SIGHUP)
	if lines := strings.Split(strings.TrimSpace(s.readUntil("audit log reloaded")), "\n"); gjson.Get(lines[len(lines)-1], "level").Str != "INFO" {
		t.Errorf("the log is not JSON: %s", lines)
	}
	sh.Exec("keys rotate --data d", "", "")
	s.stop()
	for file, want := range map[string]string{"old": `["identity.authenticate"]`, "d/audit": `["identity.token_keys.updated"]`} {
		if got := gjson.Get(shelltest.ReadText(t, file), "..#.event_type").Raw; got != want {
			t.Errorf("%s has %s", file, got)
		}
	}
}

func TestConfigCheckWarnsOfPlainHTTPOffLoopbackInAnyEncoding(t *testing.T) {
	sh := shelltest.New(t, cli.Root)
	newCertificate(t, ".")
	const text = "listen: [127.0.0.1:5000, 192.0.2.1:5000]\r\nlockout-attempts: 3\r\nlockout-duration: 5m\r\n"
	wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
	for _, content := range []string{text, "\uFEFF" + text, wide} {
		shelltest.WriteText(t, "quoin.yaml", content)
		sh.Exec("config check quoin.yaml", "", "Warning: http://192.0.2.1:5000 is plain HTTP")
		sh.Exec("config check quoin.yaml --tls-cert cert.pem --tls-key key.pem", "", "")
	}
	if userfile.Exists("quoin-data") {
		t.Error("the check has made a store")
	}
}
