// Package saml issues signed SAML 2.0 assertions about this cloud's users, for other clouds.
// It reads none. An [Issuer] never changes, and is safe for concurrent use.
package saml

import (
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"encoding/base64"
	"errors"
	"fmt"

	"github.com/beevik/etree"
	dsig "github.com/russellhaering/goxmldsig"

	"github.com/quoin-identity/quoin/internal/text/userfile"
)

const (
	urn       = "urn:oasis:names:tc:SAML:2.0:"
	assertion = urn + "assertion"
	protocol  = urn + "protocol"
)

// Issuer is this cloud as an identity provider. It is safe for concurrent use.
type Issuer struct {
	key   crypto.Signer
	chain [][]byte
}

// Load reads an RSA key and its certificate, as PEM.
func Load(certFile, keyFile string) (*Issuer, error) {
	pair, err := userfile.ReadKeyPair(certFile, keyFile)
	if err != nil {
		return nil, fmt.Errorf("the SAML certificate and key: %w", err)
	}
	private, isRSA := pair.PrivateKey.(*rsa.PrivateKey)
	if !isRSA || private.N.BitLen() < 2048 {
		return nil, errors.New("the SAML key must be an RSA key of at least 2048 bits")
	}
	return &Issuer{private, pair.Certificate}, nil
}

// add appends an element. Its attributes are names and values in turn.
func add(parent *etree.Element, tag string, attributes ...string) *etree.Element {
	e := parent.CreateElement(tag)
	for i := 0; i < len(attributes); i += 2 {
		e.CreateAttr(attributes[i], attributes[i+1])
	}
	return e
}

// newDocument writes white space so that a reader gets what was signed.
func newDocument() *etree.Document {
	d := etree.NewDocument()
	d.WriteSettings = etree.WriteSettings{CanonicalText: true, CanonicalAttrVal: true}
	d.CreateProcInst("xml", `version="1.0" encoding="UTF-8"`)
	return d
}

// newID begins with a letter, as an XML id must.
func newID() string { return "id" + rand.Text() }

// sign puts the signature after an element's first child, which is its issuer.
func (i *Issuer) sign(e *etree.Element) error {
	signer, err := dsig.NewSigningContext(i.key, i.chain)
	if err != nil {
		return err
	}
	signer.Canonicalizer = dsig.MakeC14N10ExclusiveCanonicalizerWithPrefixList("")
	signature, err := signer.ConstructSignature(e.Copy(), true)
	if err == nil {
		e.InsertChildAt(1, signature)
	}
	return err
}

// Metadata returns what a service provider needs to trust the issuer.
func (i *Issuer) Metadata(entityID, signOnURL string) ([]byte, error) {
	d := newDocument()
	entity := add(&d.Element, "md:EntityDescriptor", "xmlns:md", urn+"metadata", "xmlns:ds", dsig.Namespace, "entityID", entityID)
	role := add(entity, "md:IDPSSODescriptor", "protocolSupportEnumeration", protocol)
	key := add(add(add(role, "md:KeyDescriptor", "use", "signing"), "ds:KeyInfo"), "ds:X509Data")
	add(key, "ds:X509Certificate").SetText(base64.StdEncoding.EncodeToString(i.chain[0]))
	add(role, "md:NameIDFormat").SetText(urn + "nameid-format:transient")
	add(role, "md:SingleSignOnService", "Binding", urn+"bindings:URI", "Location", signOnURL)
	return d.WriteToBytes()
}
