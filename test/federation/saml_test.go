package federation

import (
	"crypto/x509"
	"encoding/base64"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/beevik/etree"
	dsig "github.com/russellhaering/goxmldsig"

	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

const awkward = "a <&\"'>\r\n\tü b"

// assertingCloud returns a cloud that is an identity provider to sp, and its certificate's file.
func assertingCloud(t *testing.T) (*cloud, string) {
	certificate, key := apitest.Certificate(t)
	c := newCloud(t, func(s *apitest.Setup) {
		f := &s.API.Federation
		f.SAMLCertFile, f.SAMLKeyFile, f.SAMLEntityID = certificate, key, "https://idp.example/"
	})
	c.Admin.Put(root+"service_providers/sp", `{"service_provider":{"enabled":true,"auth_url":"https://sp.example/auth","sp_url":"https://sp.example/ECP?a&b"}}`).Expect(201)
	return c, certificate
}

func (c *cloud) askForAssertion(route string, who apitest.Client) *apitest.Response {
	return c.As("").Post(signOnRoot+route, `{"auth":{"identity":{"methods":["token"],"token":{"id":%q}},"scope":{"service_provider":{"id":"sp"}}}}`, who.Token)
}

func parse(r *apitest.Response) *etree.Document {
	d := etree.NewDocument()
	must(0, d.ReadFromString(r.Expect(200).Body))
	return d
}

func TestAnAssertionIsSignedWithTheKeyInTheMetadata(t *testing.T) {
	c, _ := assertingCloud(t)
	id, user := c.Persona(awkward, "reader", apitest.OnProject(c.project))
	c.Admin.Put("/v3/groups/" + c.staff + "/users/" + id).Expect(204)
	c.Admin.Validate(user.Token).Has("token.service_providers.0.id", `"sp"`)
	published := parse(c.As("").Get(root + "saml2/metadata")).FindElement("//X509Certificate").Text()
	trusted := &dsig.MemoryX509CertificateStore{Roots: []*x509.Certificate{must(x509.ParseCertificate(must(base64.StdEncoding.DecodeString(published))))}}
	c.Advance(50 * time.Minute)
	for _, route := range []string{"saml2", "saml2/ecp"} {
		r := c.askForAssertion(route, user)
		says(t, r.Header, "X-Sp-Url:[https://sp.example/ECP?a&b]", "X-Auth-Url:[https://sp.example/auth]", "Content-Type:[text/xml]")
		signed := must(dsig.NewDefaultValidationContext(trusted).Validate(parse(r).FindElement("//Assertion")))
		for name, want := range map[string][]string{
			"user": {awkward}, "user_domain": {"Default"}, "project": {"p"}, "project_domain": {"Default"}, "roles": {"member", "reader"},
			"groups": {`JSON:{"name": "staff", "domain": {"name": "Default"}}`},
		} {
			var got []string
			for _, value := range signed.FindElements("//Attribute[@Name='openstack_" + name + "']/AttributeValue") {
				got = append(got, value.Text())
			}
			slices.Sort(got)
			if !slices.Equal(got, want) {
				t.Errorf("%s: %s is %q", route, name, got)
			}
		}
		says(t, r.Body, `NotOnOrAfter="2030-03-01T13:00:00Z" Recipient="https://sp.example/ECP?a&amp;b"`)
	}
	if relay := parse(c.askForAssertion("saml2/ecp", user)).FindElement("/Envelope/Header/RelayState").Text(); !strings.HasPrefix(relay, "ss:mem:") {
		t.Errorf("the relay state is %q", relay)
	}
}

func TestAnAssertionNeedsTheUsersOwnLiveTokenOnAProject(t *testing.T) {
	c, _ := assertingCloud(t)
	id, user := c.Persona("u", "member", apitest.OnProject(c.project))
	made := user.Post("/v3/users/"+id+"/application_credentials", `{"application_credential":{"name":"c","secret":"s"}}`).Text("application_credential.id")
	lent := c.As("").Post("/v3/auth/tokens", `{"auth":{"identity":{"methods":["application_credential"],"application_credential":{"id":%q,"secret":"s"}}}}`, made)
	c.askForAssertion("saml2", lent.Expect(201).Client()).Expect(403)
	c.askForAssertion("saml2", c.Issue(id, apitest.Unscoped)).Expect(403)
	c.askForAssertion("saml2", c.As("forged")).Expect(404)
	c.Admin.Patch("/v3/users/"+id, `{"user":{"name":"u\u0001"}}`).Expect(200)
	c.askForAssertion("saml2", user).Expect(400)

	c.domain = "default"
	c.addProvider("a", "A", "saml2", "")
	c.askForAssertion("saml2", c.scoped(c.logIn("admin", "staff").Client()).Expect(201).Client()).Expect(403)
	c.Admin.Patch(root+"mappings/a", `{"mapping":{"rules":[{"remote":[{"type":"REMOTE_USER"}],"local":[{"user":{"id":"{0}","name":"Jane"},"group":{"id":%q}}]}]}}`, c.staff).Expect(200)
	c.askForAssertion("saml2", c.scoped(c.logIn("1", "").Client()).Client()).Expect(200)
	c.askForAssertion("saml2", c.scoped(c.logIn("2", "").Client()).Client()).Expect(403)
	says(t, newCloud(t).As("").Get(root+"saml2/metadata").Expect(404).Body, "no SAML certificate")
}

func TestXMLSecAcceptsAnAssertionAndNotAChangedOne(t *testing.T) {
	needsOutside(t)
	c, certificate := assertingCloud(t)
	_, user := c.Persona(awkward, "reader", apitest.OnProject(c.project))
	for _, route := range []string{"saml2", "saml2/ecp"} {
		text := c.askForAssertion(route, user).Expect(200).Body
		for text, good := range map[string]bool{text: true, strings.Replace(text, ">reader<", ">admin<", 1): false} {
			if out, err := run(t, "xmlsec1", "--verify", "--trusted-pem", certificate, "--id-attr:ID", "Assertion", apitest.File(t, text)); (err == nil) != good {
				t.Errorf("%s: %v: %s", route, err, out)
			}
		}
	}
}
