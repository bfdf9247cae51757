package format

import (
	"encoding/base64"
	"errors"
	"fmt"
	"iter"
	"slices"
)

// MaxIDLength is the longest id, in bytes, that a token can carry.
const MaxIDLength = 255

// Claims is everything that a token says.
type Claims struct {
	Subject
	Issuance
}

// Subject is the part of the claims that decides a token's roles. Many tokens
// share one subject.
type Subject struct {
	UserID string
	Scope  Scope
	Origin Origin
}

// Issuance is the part of the claims that belongs to one token alone.
type Issuance struct {
	Methods  Methods
	IssuedAt int64
	// ExpiresAt is a whole second.
	ExpiresAt int64
	// AuditID is chosen by [Ring.Seal].
	AuditID AuditID
	// ChainID is the audit id of the first token of an exchange chain. It is
	// zero in that first token.
	ChainID AuditID
}

// Chain returns the audit id that this token shares with all of its chain.
func (i *Issuance) Chain() AuditID {
	if i.ChainID == (AuditID{}) {
		return i.AuditID
	}
	return i.ChainID
}

// ScopeKind says what a token's roles apply to.
type ScopeKind uint8

// The kinds of scope.
const (
	Unscoped ScopeKind = iota
	Project
	Domain
	System
)

// Scope is what a token's roles apply to. Only a project or a domain has an ID.
type Scope struct {
	Kind ScopeKind
	ID   string
}

// OriginKind says through what a token was got. The numbers are on the wire.
type OriginKind uint8

// The kinds of origin.
const (
	Direct OriginKind = iota
	Trust
	OAuth1
	ApplicationCredential
	EC2
	Federated
	// Admitted is a federated login whose provider, protocol and groups the server keeps
	// under the origin's id.
	Admitted
)

// Origin names the delegation or the identity provider behind a token. The
// zero value is a user's own login.
type Origin struct {
	Kind OriginKind
	// ID is that of the trust, access token, credential, identity provider or federated context.
	ID string
	// ProtocolID is set in federated tokens only.
	ProtocolID string
	// GroupSetID names the groups that a federated login was mapped to, and is
	// empty if there were none. One id keeps the token short however many
	// groups there are.
	GroupSetID string
}

// Methods is a set of authentication methods. The bits are on the wire.
type Methods uint16

// The authentication methods.
const (
	MethodPassword Methods = 1 << iota
	MethodToken
	MethodOAuth1
	MethodApplicationCredential
	MethodTOTP
	MethodEC2
	MethodMapped
	MethodOpenID
	MethodSAML2
	MethodExternal

	allMethods = MethodExternal<<1 - 1
)

var methodNames = [...]string{
	"password", "token", "oauth1", "application_credential", "totp",
	"ec2credential", "mapped", "openid", "saml2", "external",
}

// MethodNamed returns the method with Keystone's name for it, or zero.
func MethodNamed(name string) Methods {
	if i := slices.Index(methodNames[:], name); i >= 0 {
		return 1 << i
	}
	return 0
}

// Names yields Keystone's name of each method, in Keystone's order.
func (m Methods) Names() iter.Seq[string] {
	return func(yield func(string) bool) {
		for i := len(methodNames) - 1; i >= 0; i-- {
			if m&(1<<i) != 0 && !yield(methodNames[i]) {
				return
			}
		}
	}
}

// AuditID names a token in logs and revocation events. It is not a secret.
type AuditID [16]byte

var encoding = base64.RawURLEncoding.Strict()

// ParseAuditID reads the form that [AuditID.String] writes.
func ParseAuditID(text string) (AuditID, error) {
	var id AuditID
	raw, err := encoding.DecodeString(text)
	if err != nil || len(raw) != len(id) || len(text) != encoding.EncodedLen(len(id)) {
		return id, errors.New("an audit id is 22 characters of base64url")
	}
	return AuditID(raw), nil
}

// Append appends the id as 22 characters of base64url.
func (a AuditID) Append(dst []byte) []byte { return encoding.AppendEncode(dst, a[:]) }

func (a AuditID) String() string { return string(a.Append(nil)) }

// auditIDOf widens a nonce to the 16 bytes that Keystone's audit ids have. The
// last four follow from the rest, so a chain id needs only twelve in a token.
func auditIDOf(nonce []byte) AuditID {
	var id AuditID
	copy(id[:], nonce[:nonceSize])
	for i := range 4 {
		id[12+i] = id[i] ^ id[4+i] ^ id[8+i]
	}
	return id
}

// check reports why c has no encoding.
func (c *Claims) check() error {
	scoped := c.Scope.Kind == Project || c.Scope.Kind == Domain
	federated := c.Origin.Kind == Federated
	switch {
	case c.Methods == 0 || c.Methods > allMethods:
		return fmt.Errorf("methods %#x are empty or unknown", uint16(c.Methods))
	case c.IssuedAt < 0 || c.IssuedAt > maxTime || c.ExpiresAt < 0 || c.ExpiresAt > maxTime:
		return errors.New("a time is out of range")
	case c.ExpiresAt%second != 0:
		return errors.New("the expiry is not a whole second")
	case c.UserID == "":
		return errors.New("there is no user id")
	case c.Scope.Kind > System || scoped != (c.Scope.ID != ""):
		return errors.New("the scope's id does not suit its kind")
	case c.Origin.Kind > Admitted, (c.Origin.Kind == Direct) != (c.Origin.ID == ""),
		federated != (c.Origin.ProtocolID != ""), !federated && c.Origin.GroupSetID != "":
		return errors.New("the origin's ids do not suit its kind")
	case max(len(c.UserID), len(c.Scope.ID), len(c.Origin.ID), len(c.Origin.ProtocolID), len(c.Origin.GroupSetID)) > MaxIDLength:
		return fmt.Errorf("an id is longer than %d bytes", MaxIDLength)
	}
	return nil
}
