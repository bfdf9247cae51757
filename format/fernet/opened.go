package fernet

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"strings"
	"unicode/utf8"
	"unsafe"

	"github.com/vmihailenco/msgpack/v5/msgpcode"

	"github.com/quoin-identity/quoin/format"
)

// Opened is an authentic token that nothing has yet been checked about: it may be
// expired or revoked. Opening into one that is reused allocates nothing, unless the
// token has a thumbprint.
type Opened struct {
	format.Issuance
	// Details outlasts the next opening.
	Details *Details

	// The strings of subject lie in ids, and so must not leave this type.
	subject format.Subject
	// groups is the ids of a federated token's groups, each followed by a zero byte.
	message, ids, groups, key []byte
}

// Details is what a Keystone token says that [format.Claims] has no room for. Many tokens
// share one, so it must not be modified.
type Details struct {
	// Methods is as Keystone lists them. It may have names that [format.Methods] lacks,
	// and may be empty.
	Methods []string
	// Thumbprint is that of the client certificate to which the token is bound, if any.
	Thumbprint string

	bits  uint64
	known format.Methods
}

// SubjectKey returns what [format.Subject.AppendKey] would give. The bytes are valid
// until o is opened into again.
func (o *Opened) SubjectKey() []byte { return o.key }

// Claims returns a copy of the claims. A federated token's GroupSetID is a digest of
// [Opened.GroupIDs].
func (o *Opened) Claims() format.Claims {
	s := o.subject
	for _, id := range []*string{&s.UserID, &s.Scope.ID, &s.Origin.ID, &s.Origin.ProtocolID, &s.Origin.GroupSetID} {
		*id = strings.Clone(*id)
	}
	return format.Claims{Subject: s, Issuance: o.Issuance}
}

// GroupIDs returns the groups that a federated login was mapped to.
func (o *Opened) GroupIDs() []string {
	return strings.FieldsFunc(string(o.groups), func(r rune) bool { return r == 0 })
}

// readPayload returns the token's method bits and thumbprint, and fills in the rest.
func (o *Opened) readPayload(r *reader) (methods uint64, boundTo string) {
	o.subject, o.ids, o.groups = format.Subject{}, o.ids[:0], o.groups[:0]
	count, version := r.array(), r.uint()
	r.require(version < uint64(len(layouts)))
	if r.bad {
		return 0, ""
	}
	l, s := &layouts[version], &o.subject
	r.require(count == commonFields+len(l.fields))
	s.UserID, methods, s.Origin.Kind = o.id(r), r.uint(), l.origin
	for _, f := range l.fields {
		switch f {
		case projectID:
			o.scope(format.Project, o.id(r))
		case domainID:
			o.scope(format.Domain, o.id(r))
		case bareDomainID:
			content, binary := r.bytes()
			o.scope(format.Domain, o.keep(r, content, len(content) == 16 && (binary || !utf8.Valid(content))))
		case system:
			content, _ := r.bytes()
			r.require(string(content) == "all")
			s.Scope.Kind = format.System
		case originID:
			s.Origin.ID = o.id(r)
		case bareOriginID:
			content, _ := r.bytes()
			s.Origin.ID = o.keep(r, content, true)
		case groupIDs:
			o.readGroups(r)
		case protocol:
			content, _ := r.bytes()
			s.Origin.ProtocolID = o.keep(r, content, false)
		case expiry:
			seconds := r.float()
			r.require(seconds >= 0 && seconds <= maxSeconds)
			o.ExpiresAt = int64(seconds) * second
		case auditIDs:
			o.readAuditIDs(r)
		case thumbprint:
			boundTo = strings.Clone(o.id(r))
			r.require(boundTo != "")
		}
	}
	r.require(len(r.rest) == 0 && s.UserID != "" && (l.scope == optional || l.scope == s.Scope.Kind) && (l.origin == format.Direct) == (s.Origin.ID == ""))
	o.key = s.AppendKey(o.key[:0])
	return methods, boundTo
}

func (o *Opened) scope(kind format.ScopeKind, id string) {
	if id != "" {
		o.subject.Scope = format.Scope{Kind: kind, ID: id}
	}
}

// id returns nothing for Python's None.
func (o *Opened) id(r *reader) string {
	r.require(r.array() == 2)
	isUUID := r.bool()
	if !isUUID && r.skip(msgpcode.Nil) {
		return ""
	}
	content, _ := r.bytes()
	return o.keep(r, content, isUUID)
}

// keep returns an id's text, which lies in o.ids.
func (o *Opened) keep(r *reader, content []byte, isUUID bool) string {
	from := len(o.ids)
	if isUUID {
		r.require(len(content) == 16)
		o.ids = hex.AppendEncode(o.ids, content)
	} else {
		r.require(len(content) > 0 && len(content) <= format.MaxIDLength && utf8.Valid(content) && bytes.IndexByte(content, 0) < 0)
		o.ids = append(o.ids, content...)
	}
	return unsafe.String(unsafe.SliceData(o.ids[from:]), len(o.ids)-from)
}

func (o *Opened) readGroups(r *reader) {
	for left := r.array(); left > 0 && !r.bad; left-- {
		id := o.id(r)
		r.require(id != "")
		o.groups = append(append(o.groups, id...), 0)
	}
	if len(o.groups) > 0 {
		sum := sha256.Sum256(o.groups)
		o.subject.Origin.GroupSetID = o.keep(r, sum[:16], true)
	}
}

func (o *Opened) readAuditIDs(r *reader) {
	count := r.array()
	r.require(count == 1 || count == 2)
	o.AuditID, o.ChainID = readAuditID(r), format.AuditID{}
	if count == 2 {
		o.ChainID = readAuditID(r)
	}
}

// readAuditID refuses the zero id, which no event could name.
func readAuditID(r *reader) (id format.AuditID) {
	content, _ := r.bytes()
	copy(id[:], content)
	r.require(len(content) == len(id) && id != format.AuditID{})
	return id
}
