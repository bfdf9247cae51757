package saml

import (
	"slices"
	"strings"
	"time"

	"github.com/beevik/etree"

	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/storage/state"
)

// Statement is what an issuer says of a user to one service provider.
type Statement struct {
	EntityID, Recipient                      string
	User, UserDomain, Project, ProjectDomain string
	Roles, Groups                            []string
	IssuedAt, ExpiresAt                      time.Time
}

// Response returns the signed statement as a SAML response.
func (i *Issuer) Response(s Statement) ([]byte, error) {
	d := newDocument()
	if err := i.addResponse(&d.Element, s); err != nil {
		return nil, err
	}
	return d.WriteToBytes()
}

// Envelope returns that response as the Enhanced Client or Proxy profile carries it.
func (i *Issuer) Envelope(s Statement, relayPrefix string) ([]byte, error) {
	const soap = "http://schemas.xmlsoap.org/soap/"
	d := newDocument()
	envelope := add(&d.Element, "soap:Envelope", "xmlns:soap", soap+"envelope/")
	add(add(envelope, "soap:Header"), "ecp:RelayState", "xmlns:ecp", urn+"profiles:SSO:ecp", "soap:actor", soap+"actor/next", "soap:mustUnderstand", "1").
		SetText(relayPrefix + state.NewID())
	if err := i.addResponse(add(envelope, "soap:Body"), s); err != nil {
		return nil, err
	}
	return d.WriteToBytes()
}

func stamp(t time.Time) string { return t.UTC().Format("2006-01-02T15:04:05Z") }

// outsideXML is a character that XML has no way to write.
func outsideXML(r rune) bool {
	return (r < ' ' && r != '\t' && r != '\n' && r != '\r') || r == 0xFFFE || r == 0xFFFF
}

func (i *Issuer) addResponse(parent *etree.Element, s Statement) error {
	for _, name := range slices.Concat([]string{s.User, s.UserDomain, s.Project, s.ProjectDomain}, s.Roles, s.Groups) {
		if strings.ContainsFunc(name, outsideXML) { // and to replace it would make two names one
			return fault.Invalid.Errorf("The name %q has a character that SAML can't carry.", name)
		}
	}
	begin := func(parent *etree.Element, tag string, attributes ...string) *etree.Element {
		e := add(parent, tag, append(attributes, "xmlns:saml", assertion, "ID", newID(), "Version", "2.0", "IssueInstant", stamp(s.IssuedAt))...)
		add(e, "saml:Issuer", "Format", urn+"nameid-format:entity").SetText(s.EntityID)
		return e
	}
	response := begin(parent, "samlp:Response", "xmlns:samlp", protocol, "Destination", s.Recipient)
	add(add(response, "samlp:Status"), "samlp:StatusCode", "Value", urn+"status:Success")
	a := begin(response, "saml:Assertion")
	s.describe(a)
	return i.sign(a)
}

func (s Statement) describe(a *etree.Element) {
	subject := add(a, "saml:Subject")
	add(subject, "saml:NameID").SetText(s.User)
	add(add(subject, "saml:SubjectConfirmation", "Method", urn+"cm:bearer"), "saml:SubjectConfirmationData", "NotOnOrAfter", stamp(s.ExpiresAt), "Recipient", s.Recipient)

	session := add(a, "saml:AuthnStatement", "AuthnInstant", stamp(s.IssuedAt), "SessionIndex", newID(), "SessionNotOnOrAfter", stamp(s.ExpiresAt))
	how := add(session, "saml:AuthnContext")
	add(how, "saml:AuthnContextClassRef").SetText(urn + "ac:classes:Password")
	add(how, "saml:AuthenticatingAuthority").SetText(s.EntityID)

	attributes := add(a, "saml:AttributeStatement")
	say := func(name string, values ...string) {
		attribute := add(attributes, "saml:Attribute", "Name", "openstack_"+name, "NameFormat", urn+"attrname-format:uri")
		for _, value := range values {
			add(attribute, "saml:AttributeValue").SetText(value)
		}
	}
	say("user", s.User)
	say("roles", s.Roles...)
	say("project", s.Project)
	say("project_domain", s.ProjectDomain)
	say("user_domain", s.UserDomain)
	if len(s.Groups) > 0 {
		say("groups", s.Groups...)
	}
}
