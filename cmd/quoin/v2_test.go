package main

import (
	"crypto/md5"
	"fmt"
	"io"
	"net/http"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/tidwall/gjson"

	"github.com/quoin-identity/quoin/internal/testsupport/shelltest"
)

// v2Port is one listen address of a server.
type v2Port struct {
	t   *testing.T
	url string
}

func v2PortOf(s *serving) v2Port { return v2Port{s.t, strings.TrimSuffix(s.url, "/v3")} }

// curl makes a request, given as a status, a method and a path, and checks pairs of a
// place in the reply and the text there.
func (p v2Port) curl(line, token, body string, pairs ...string) string {
	p.t.Helper()
	words := strings.Fields(line)
	request, err := http.NewRequestWithContext(p.t.Context(), words[1], p.url+words[2], strings.NewReader(body))
	if err != nil {
		p.t.Fatal(err)
	}
	request.Header = http.Header{"X-Auth-Token": {token}, "Content-Type": {"application/json"}}
	reply, err := http.DefaultClient.Do(request)
	if err != nil {
		p.t.Fatal(err)
	}
	defer func() { _ = reply.Body.Close() }()
	text, _ := io.ReadAll(reply.Body)
	if fmt.Sprint(reply.StatusCode) != words[0] {
		p.t.Fatalf("%s: got %d: %s", line, reply.StatusCode, text)
	}
	for i := 0; i < len(pairs); i += 2 {
		if got := gjson.GetBytes(text, pairs[i]).String(); got != pairs[i+1] {
			p.t.Errorf("%s: %s is %q, want %q", line, pairs[i], got, pairs[i+1])
		}
	}
	return string(text)
}

func (p v2Port) login(tenant, user, password string) string {
	p.t.Helper()
	body := fmt.Sprintf(`{"auth":{"tenantName":%q,"passwordCredentials":{"username":%q,"password":%q}}}`, tenant, user, password)
	return gjson.Get(p.curl("200 POST /v2.0/tokens", "", body, "access.token.tenant.name", tenant, "access.user.name", user,
		"access.serviceCatalog.0.endpoints.0.region", "RegionOne"), "access.token.id").String()
}

func TestTheV2CurlExamplesWorkOnTwoPorts(t *testing.T) {
	t.Parallel()
	s := startServing(t, t.TempDir(), "pw", "--listen", "127.0.0.1:0")
	_, second, _ := strings.Cut(strings.TrimSpace(s.readUntil("is serving ")), "is serving ")
	public, admin := v2PortOf(s), v2Port{t, strings.TrimSuffix(second, "/v3")}
	root := admin.login("admin", "admin", "pw")
	endpoint := gjson.Get(admin.curl("200 GET /v3/endpoints?interface=admin", root, ""), "endpoints.0.id").String()
	admin.curl("200 PATCH /v3/endpoints/"+endpoint, root, `{"endpoint":{"url":"`+second+`"}}`)
	tenant := gjson.Get(admin.curl("200 POST /v2.0/tenants", root, `{"tenant":{"name":"customer-x"}}`), "tenant.id").String()
	user := gjson.Get(admin.curl("200 POST /v2.0/users", root, `{"user":{"name":"joeuser","password":"secret","tenantId":"`+tenant+`"}}`), "user.id").String()

	var joe string
	for _, p := range []v2Port{public, admin} {
		p.curl("300 GET /", "", "", `versions.values.#(id=="v2.0").links.0.href`, p.url+"/v2.0/")
		p.curl("200 GET /v2.0/", "", "", "version.id", "v2.0", "version.media-types.0.type", "application/vnd.openstack.identity-v2.0+json")
		p.curl("200 GET /v2.0/extensions/", "", "", "extensions.values.0.alias", "OS-KSADM")
		p.curl("200 GET /v2.0/extensions/OS-EC2", "", "", "extension.alias", "OS-EC2")
		joe = p.login("customer-x", "joeuser", "secret")
	}
	public.curl("200 GET /v2.0/tenants", joe, "", "tenants.#.name", `["customer-x"]`, "tenants_links", "[]")
	admin.curl("403 GET /v2.0/tenants", joe, "")
	admin.curl("200 GET /v2.0/tenants", root, "", "tenants.#", "2")
	admin.curl("200 GET /v2.0/tokens/"+joe, root, "", "access.token.id", joe, "access.user.tenantName", "customer-x", "access.user.tenantId", tenant)
	admin.curl("200 HEAD /v2.0/tokens/"+joe, root, "")
	admin.curl("200 GET /v2.0/tokens/"+joe+"/endpoints", root, "", "endpoints.0.adminURL", second, "endpoints.0.tenantId", tenant, "endpoints.0.type", "identity")
	admin.curl("200 GET /v2.0/tenants/"+tenant, root, "", "tenant.name", "customer-x", "tenant.enabled", "true")
	admin.curl("200 GET /v2.0/tenants/"+tenant+"/users/"+user+"/roles", root, "", `roles.#(name=="_member_").id`, "9fe2ff9ee4384b1894a90878d3e92bab", "roles_links", "[]")
	admin.curl("200 GET /v2.0/users/"+user, root, "", "user.name", "joeuser", "user.tenantId", tenant)
}

// v2OpenSSL runs openssl in a directory.
func v2OpenSSL(t *testing.T, dir, input, args string) (string, error) {
	if _, err := exec.LookPath("openssl"); err != nil {
		t.Skip("there is no openssl")
	}
	cmd := exec.CommandContext(t.Context(), "openssl", strings.Fields(args)...)
	cmd.Dir, cmd.Stdin = dir, strings.NewReader(input)
	output, err := cmd.Output()
	return string(output), err
}

const v2Verify = "cms -verify -certfile signing_cert.pem -CAfile ca.pem -inform PEM -nosmimecap -nodetach -nocerts -noattr"

func TestOpenSSLVerifiesTheRevocationListAcrossARestart(t *testing.T) {
	t.Parallel()
	data, dir := t.TempDir(), t.TempDir()
	s := startServing(t, data, "pw")
	p := v2PortOf(s)
	root, revoked := p.login("admin", "admin", "pw"), p.login("admin", "admin", "pw")
	p.curl("204 DELETE /v2.0/tokens/"+revoked, root, "")
	shelltest.WriteText(t, filepath.Join(dir, "signing_cert.pem"), p.curl("200 GET /v2.0/certificates/signing", "", ""))
	shelltest.WriteText(t, filepath.Join(dir, "ca.pem"), p.curl("200 GET /v2.0/certificates/ca", "", ""))
	verify := func(path string) {
		t.Helper()
		list, err := v2OpenSSL(t, dir, gjson.Get(p.curl("200 GET "+path, root, ""), "signed").String(), v2Verify)
		if want := fmt.Sprintf(`["%x"]`, md5.Sum([]byte(revoked))); err != nil || gjson.Get(list, "revoked.#.id").Raw != want {
			t.Errorf("%s gives %q, %v; want the ids %s", path, list, err, want)
		}
	}
	restart := func(args ...string) {
		s.signal(syscall.SIGTERM)
		s.finish()
		s = startServing(t, data, "pw", args...)
		p = v2PortOf(s)
	}
	verify("/v2.0/tokens/revoked")
	restart("--disable-v2")
	p.curl("404 GET /v2.0/tokens/revoked", root, "")
	verify("/v3/auth/tokens/OS-PKI/revoked")

	old := gjson.Get(p.curl("200 GET /v3/auth/tokens/OS-PKI/revoked", root, ""), "signed").String()
	for _, args := range []string{
		"req -x509 -newkey rsa:2048 -nodes -subj /CN=ca -keyout ca.key -out ca.pem",
		"req -newkey rsa:2048 -nodes -subj /CN=signer -keyout signing.key -out request.pem",
		"x509 -req -in request.pem -CA ca.pem -CAkey ca.key -set_serial 2 -out signing_cert.pem",
	} {
		if _, err := v2OpenSSL(t, dir, "", args); err != nil {
			t.Fatalf("openssl %s: %v", args, err)
		}
	}
	if _, err := v2OpenSSL(t, dir, old, v2Verify); err == nil {
		t.Error("the operator's certificate verifies a list that it did not sign")
	}
	restart("--signing-cert", filepath.Join(dir, "signing_cert.pem"), "--signing-key", filepath.Join(dir, "signing.key"), "--signing-ca", filepath.Join(dir, "ca.pem"))
	verify("/v2.0/tokens/revoked")
}

func TestServeRefusesASigningCertificateWithoutItsKey(t *testing.T) {
	t.Parallel()
	output, err := quoinCommand(t, []string{"QUOIN_SIGNING_CERT=cert.pem"}, "serve", "--data", t.TempDir(), "--listen", "127.0.0.1:0").CombinedOutput()
	if err == nil || !strings.Contains(string(output), "must be given together") {
		t.Errorf("got %v: %s", err, output)
	}
}
