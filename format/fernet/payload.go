package fernet

import "github.com/quoin-identity/quoin/format"

// field is an element of a payload. An id is a pair of whether it is a UUID, and then
// its 16 bytes or its text. A bare id has no such pair around it.
type field uint8

const (
	projectID field = iota
	domainID
	bareDomainID
	system
	originID
	bareOriginID
	groupIDs
	protocol
	expiry
	auditIDs
	thumbprint
)

// layout is one version of the payload. Every version begins with its number, the
// user's id and the methods.
type layout struct {
	origin format.OriginKind
	scope  format.ScopeKind
	fields []field
}

const commonFields = 3

// layouts is indexed by version.
var layouts = [...]layout{
	{format.Direct, format.Unscoped, []field{expiry, auditIDs}},
	{format.Direct, format.Domain, []field{bareDomainID, expiry, auditIDs}},
	{format.Direct, format.Project, []field{projectID, expiry, auditIDs}},
	{format.Trust, optional, []field{projectID, expiry, auditIDs, bareOriginID}},
	{format.Federated, format.Unscoped, []field{groupIDs, originID, protocol, expiry, auditIDs}},
	{format.Federated, format.Project, []field{projectID, groupIDs, originID, protocol, expiry, auditIDs}},
	{format.Federated, format.Domain, []field{domainID, groupIDs, originID, protocol, expiry, auditIDs}},
	{format.OAuth1, optional, []field{projectID, originID, expiry, auditIDs}},
	{format.Direct, format.System, []field{system, expiry, auditIDs}},
	{format.ApplicationCredential, optional, []field{projectID, expiry, auditIDs, originID}},
	boundVersion: {format.Direct, optional, []field{projectID, domainID, expiry, auditIDs, thumbprint}},
}

const (
	// optional is the scope of a layout whose scope ids may be nil.
	optional format.ScopeKind = 255
	// boundVersion is that of a token which is bound to a TLS client certificate.
	boundVersion = 10

	second = 1_000_000
	// maxSeconds is the end of the year 9999, past which Python has no times.
	maxSeconds = 253402300799
)

// Fernet counts whole seconds, so a token issued just after a revocation would seem to
// be from before it. Keystone's audit ids are UUIDs of version 4. Ours are of version 8,
// with the microsecond in 20 of their bits.
const (
	uuidVersionAt = 6
	ourVersion    = 0x80
)

func markMicrosecond(id *format.AuditID, micro int64) {
	id[4], id[5], id[uuidVersionAt] = byte(micro>>12), byte(micro>>4), ourVersion|byte(micro&0xf)
	id[8] = id[8]&0x3f | 0x80
}

func microsecondOf(id *format.AuditID) int64 {
	micro := int64(id[4])<<12 | int64(id[5])<<4 | int64(id[uuidVersionAt]&0xf)
	if id[uuidVersionAt]&0xf0 != ourVersion || micro >= second {
		return 0
	}
	return micro
}
