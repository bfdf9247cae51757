package v2api_test

import (
	"crypto/md5"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/smallstep/pkcs7"

	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

func v2DER(t *testing.T, label, text string) []byte {
	t.Helper()
	block, rest := pem.Decode([]byte(text))
	if block == nil || block.Type != label || len(rest) > 0 {
		t.Fatalf("this is not one %s: %s", label, text)
	}
	return block.Bytes
}

// v2Verified returns the content of the list at a path, checked with the served certificate.
func v2Verified(t *testing.T, l *apitest.Lending, path string) string {
	t.Helper()
	signed, err := pkcs7.Parse(v2DER(t, "CMS", l.Admin.Get(path).Expect(200).Text("signed")))
	if err != nil {
		t.Fatal(err)
	}
	if len(signed.Certificates) > 0 || len(signed.Signers[0].AuthenticatedAttributes) > 0 {
		t.Error("the list carries certificates or signed attributes")
	}
	signed.Certificates, err = x509.ParseCertificates(v2DER(t, "CERTIFICATE", l.As("").Get("/v2.0/certificates/signing").Body))
	if err == nil {
		err = signed.Verify()
	}
	if err != nil {
		t.Fatal(err)
	}
	return string(signed.Content)
}

func TestTheSignedListHasEachExplicitlyRevokedTokenUntilItExpires(t *testing.T) {
	l := apitest.NewLending(t)
	var entries, auditOnly []string
	for _, revoke := range []func(token string){
		func(token string) { l.Admin.Delete("/v2.0/tokens/" + token).Expect(204) },
		func(token string) { l.Admin.With("X-Subject-Token", token).Delete("/v3/auth/tokens").Expect(204) },
	} {
		token := l.Issue(l.OwnerID, l.Scope()).Token
		rest := fmt.Sprintf(`"expires":%q,"audit_id":%q}`, l.In(time.Hour), l.Admin.Validate(token).Text("token.audit_ids.0"))
		entries, auditOnly = append(entries, fmt.Sprintf(`{"id":"%x",%s`, md5.Sum([]byte(token)), rest)), append(auditOnly, "{"+rest)
		revoke(token)
		l.Advance(20 * time.Minute)
	}
	l.Admin.Delete("/v3/users/" + l.TrusteeID).Expect(204) // which revokes no token by name
	for gone := range 3 {
		for _, path := range []string{"/v2.0/tokens/revoked", "/v3/auth/tokens/OS-PKI/revoked"} {
			if got, want := v2Verified(t, l, path), `{"revoked":[`+strings.Join(entries[gone:], ",")+`]}`; got != want {
				t.Errorf("%s: got %s, want %s", path, got, want)
			}
		}
		l.Admin.Get("/v3/auth/tokens/OS-PKI/revoked?audit_id_only").Has("revoked", "["+strings.Join(auditOnly[gone:], ",")+"]")
		l.Advance(20 * time.Minute)
		l.RenewAdmin()
	}
	for v2, v3 := range map[string]string{"ca": "ca", "signing": "certificates"} {
		got := l.As("").Get("/v3/OS-SIMPLE-CERT/" + v3).Expect(200)
		if got.Body != l.As("").Get("/v2.0/certificates/"+v2).Body || got.Header.Get("Content-Type") != "application/x-pem-file" {
			t.Errorf("the versions differ on %s, or its type is wrong: %v", v3, got.Header)
		}
	}
}
