// Package revindex answers one question: does any revocation event match this
// token? It does no I/O.
//
// An event's shape is the bitmap of the criteria that it sets. The index maps
// a shape and its values to the latest IssuedBefore among such events, so a
// check probes once for each shape in use and each value that the token has
// for it, however many events there are. Every hit is confirmed against the
// full key: there are no false answers in either direction.
//
// Answers only ever go from "not revoked" to "revoked", pruning included.
//
// Times are Unix microseconds. An [Index] is safe for concurrent use, and
// checks take no lock and allocate nothing.
package revindex

import "math"

// Event revokes the tokens that meet all of its criteria. A criterion with its
// zero value is not set, except for IssuedBefore, which always is.
type Event struct {
	// IssuedBefore matches tokens issued at or before this time.
	IssuedBefore int64

	AuditID      [16]byte
	AuditChainID [16]byte

	UserID        string
	ProjectID     string
	DomainID      string
	RoleID        string
	TrustID       string
	ConsumerID    string
	AccessTokenID string
	EndpointID    string

	// ExpiresAt matches tokens that expire within the same second.
	ExpiresAt         int64
	ExpiresAtOrAfter  int64
	ExpiresAtOrBefore int64
}

// Facts is what events can name about all the tokens of one user and scope. An
// event's criterion is met if any of the ids given for it is the event's.
type Facts struct {
	// UserIDs holds the user and, for a trust, the trustor and the trustee.
	UserIDs []string
	// DomainIDs holds the user's domain and the scope's.
	DomainIDs      []string
	ProjectIDs     []string
	RoleIDs        []string
	TrustIDs       []string
	ConsumerIDs    []string
	AccessTokenIDs []string
	// EndpointIDs holds the endpoints of the token's catalog.
	EndpointIDs []string
}

// Token is what events can name about one token alone.
type Token struct {
	IssuedAt  int64
	ExpiresAt int64
	AuditID   [16]byte
	// AuditChainID is the audit id of the chain's first token, which in that
	// token is its own.
	AuditChainID [16]byte
}

// A shape has one bit for each criterion that an event sets.
type shape uint16

// The low bits stand for the criteria of [Event.ids], in that order.
const (
	idCriteria = 8

	byIDs    shape = 1<<idCriteria - 1
	byAudit  shape = 1 << idCriteria
	byChain        = byAudit << 1
	byExpiry       = byChain << 1
)

func (e *Event) ids() [idCriteria]string {
	return [...]string{e.UserID, e.DomainID, e.ProjectID, e.RoleID, e.TrustID, e.ConsumerID, e.AccessTokenID, e.EndpointID}
}

func (f *Facts) ids() [idCriteria][]string {
	return [...][]string{f.UserIDs, f.DomainIDs, f.ProjectIDs, f.RoleIDs, f.TrustIDs, f.ConsumerIDs, f.AccessTokenIDs, f.EndpointIDs}
}

// window returns the expiry times that e matches, and false if it matches all.
func (e *Event) window() (window, bool) {
	w := window{from: math.MinInt64, to: math.MaxInt64, before: e.IssuedBefore}
	if e.ExpiresAt != 0 {
		const second = 1_000_000
		w.from = e.ExpiresAt - (e.ExpiresAt%second+second)%second
		w.to = w.from + second - 1
	}
	if e.ExpiresAtOrAfter != 0 {
		w.from = max(w.from, e.ExpiresAtOrAfter)
	}
	if e.ExpiresAtOrBefore != 0 {
		w.to = min(w.to, e.ExpiresAtOrBefore)
	}
	return w, e.ExpiresAt != 0 || e.ExpiresAtOrAfter != 0 || e.ExpiresAtOrBefore != 0
}
