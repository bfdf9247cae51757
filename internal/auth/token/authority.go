// Package token issues and validates tokens against today's state.
//
// Validation opens the token, looks up the [Authorization] of its subject, and probes the
// revocation index. Once the authorization is cached that takes no lock, reads no store
// and allocates nothing. Roles come from the authorization, never from the token.
//
// An [Authority] is safe for concurrent use. A [Reader] is for one goroutine.
package token

import (
	"crypto/md5"
	"encoding/binary"
	"errors"
	"sync"
	"time"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/format/fernet"
	"github.com/quoin-identity/quoin/internal/auth/keyring"
	"github.com/quoin-identity/quoin/internal/fair"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/catalog"
	"github.com/quoin-identity/quoin/internal/model/identity"
	"github.com/quoin-identity/quoin/internal/model/revocation"
	"github.com/quoin-identity/quoin/internal/storage/seal"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/revindex"
)

// Settings is what an operator can choose about tokens.
type Settings struct {
	Lifetime time.Duration
	// ExpiredWindow is how long after its expiry a service may still validate a
	// token, by asking to.
	ExpiredWindow time.Duration
	// AdminProject and AdminDomain name the project for is_admin_project, if any.
	AdminProject, AdminDomain string
	// IssueFernet makes new tokens Keystone's, wherever Keystone has one for them.
	IssueFernet bool
	// CacheSize is the most bytes of cached authorizations, or zero to follow the size of the cloud.
	CacheSize int
}

// Authority is safe for concurrent use.
type Authority struct {
	Settings
	db             *state.DB
	master         *seal.MasterKey
	keys           *keyring.Keyring
	keystone       *keyring.Keystone
	revoked        *revindex.Index
	authorizations authorizationCache
	templates      catalog.Templates
	scratch        sync.Pool
	processors     *fair.Gate
	deriving       fair.Limit
}

// NewAuthority returns the authority over one node's state. Its heavy work takes turns at processors.
func NewAuthority(db *state.DB, master *seal.MasterKey, keys *keyring.Keyring, keystone *keyring.Keystone, revoked *revindex.Index, processors *fair.Gate, settings Settings) *Authority {
	a := &Authority{Settings: settings, db: db, master: master, keys: keys, keystone: keystone, revoked: revoked, processors: processors}
	a.deriving.Member.Places, a.deriving.Group.Places = heavyDerivationsPerUser, heavyDerivationsPerDomain
	a.authorizations.init()
	a.scratch.New = func() any { return new(opened) }
	return a
}

// Token is a token that was valid when it was checked.
type Token struct {
	format.Issuance
	// IssueTime is what the stamp in IssuedAt means as a time.
	IssueTime int64
	*Authorization
	// fernet is nil unless the token is in Keystone's format.
	fernet *fernet.Details
}

// Delegated reports whether the token is anything less than its user's own login. One of
// Keystone's can be that without naming a delegation.
func (t *Token) Delegated() bool {
	return t.Delegation != nil || t.Methods&(format.MethodEC2|format.MethodOAuth1|format.MethodApplicationCredential) != 0 || t.bound()
}

// bound reports whether services should accept the token only with a client certificate.
func (t *Token) bound() bool { return t.fernet != nil && t.fernet.Thumbprint != "" }

// Why a token is dead. Every error of [Authority.Validate] that is the token's
// fault wraps ErrInvalid.
var (
	ErrInvalid = errors.New("the token is not valid")
	ErrExpired = errors.New("the token has expired")
	ErrRevoked = errors.New("the token has been revoked")

	expired = dead(ErrExpired)
	revoked = dead(ErrRevoked)
)

type reason struct{ error }

func (r reason) Unwrap() []error { return []error{ErrInvalid, r.error} }

// dead tells the client nothing of why.
func dead(why error) error {
	return &fault.Error{Kind: fault.NotFound, Message: "Failed to validate token", Cause: reason{why}}
}

// Validate checks a token's text, which it does not keep, and fills t.
func (a *Authority) Validate(t *Token, text []byte, allowExpired bool) error {
	return a.validate(t, text, allowExpired, false)
}

// ValidateQuickly is [Authority.Validate] for a goroutine that must not wait. It gives [ErrHeavy] instead.
func (a *Authority) ValidateQuickly(t *Token, text []byte, allowExpired bool) error {
	return a.validate(t, text, allowExpired, true)
}

func (a *Authority) validate(t *Token, text []byte, allowExpired, quick bool) error {
	o := a.scratch.Get().(*opened)
	err := a.rings().openWithHint(o, text, a.revoked.Prefetch)
	if err != nil {
		err = dead(err)
	} else {
		err = a.judge(t, o, allowExpired, quick)
	}
	a.scratch.Put(o)
	return err
}

// Reader validates one token after another, for a single goroutine. A service
// sends its own token with every request, so a reader skips the cryptography for
// a text that it has just opened. It makes every other check again.
type Reader struct {
	// Quick has it read as [Authority.ValidateQuickly] does.
	Quick bool

	opened opened
	text   []byte
	rings  rings
}

// Read is [Authority.Validate], through a reader, of a token that must not have
// expired.
func (a *Authority) Read(r *Reader, t *Token, text []byte) error {
	if keys := a.rings(); keys != r.rings || !sameSecret(r.text, text) {
		if err := keys.open(&r.opened, text); err != nil {
			r.rings = rings{}
			return dead(err)
		}
		r.rings, r.text = keys, append(r.text[:0], text...)
	}
	return a.judge(t, &r.opened, false, r.Quick)
}

// sameSecret compares in constant time, a word at a time. The remembered text may
// be another client's.
func sameSecret(a, b []byte) bool {
	if len(a) != len(b) || len(a) < 8 {
		return false
	}
	le := binary.LittleEndian
	differences := le.Uint64(a[len(a)-8:]) ^ le.Uint64(b[len(b)-8:])
	for ; len(a) >= 8 && len(b) >= 8; a, b = a[8:], b[8:] {
		differences |= le.Uint64(a) ^ le.Uint64(b)
	}
	return differences == 0
}

// judge leaves t without an authorization if it refuses it.
func (a *Authority) judge(t *Token, o *opened, allowExpired, quick bool) error {
	issuance, key, details := o.parts()
	var grace int64
	if allowExpired {
		grace = a.ExpiredWindow.Microseconds()
	}
	now, timeline := a.db.Now().UnixMicro(), a.db.Timeline()
	deadline := issuance.ExpiresAt + grace
	if now >= deadline || timeline.Outlived(issuance.IssuedAt, deadline, now) {
		t.Authorization = nil
		return expired
	}
	t.Issuance, t.IssueTime, t.Authorization, t.fernet = *issuance, timeline.Time(issuance.IssuedAt), a.cached(key, now), details
	if t.Authorization == nil {
		t.Authorization = a.deriveUnlessHeavy(o.claims().Subject, o.groupIDs(), quick)
	}
	if t.Authorization == nil {
		return ErrHeavy
	}
	err := expired
	// As in Keystone, allow_expired excuses the end of any delegation but a trust.
	if t.endsAt == 0 || now < t.endsAt || (t.Delegation.Trust == nil && now < t.endsAt+grace) {
		err = t.check()
	}
	if err != nil {
		t.Authorization = nil
	}
	return err
}

func (t *Token) check() error {
	if t.refusal != nil {
		return t.refusal
	}
	if t.IssuedAt <= t.issuedAfter || t.revocations.Revoked(t.forIndex()) {
		return revoked
	}
	return nil
}

func (t *Token) forIndex() *revindex.Token {
	return &revindex.Token{IssuedAt: t.IssuedAt, ExpiresAt: t.ExpiresAt, AuditID: t.AuditID, AuditChainID: t.Chain()}
}

// Confirm checks a valid token again within a transaction, where writes that were
// queued before it may have ended the token or taken its roles. The result is good
// only for asking the policy.
func (a *Authority) Confirm(tx *state.Tx, t *Token) (*Token, error) {
	now := &Token{t.Issuance, t.IssueTime, &Authorization{Subject: t.Subject, GroupIDs: t.GroupIDs, catalog: t.catalog}, t.fernet}
	if why := a.resolve(tx, now.Authorization); why != nil {
		return nil, refusal(why)
	}
	facts := now.facts(tx)
	now.revocations.Init(a.revoked, facts)
	if revocation.Pending(tx, facts, t.forIndex()) {
		return nil, revoked
	}
	return now, now.check()
}

func (a *Authority) cached(key []byte, now int64) *Authorization {
	if auth := a.authorizations.get(key); auth != nil && a.db.FreshAt(&auth.sources, now) {
		return auth
	}
	return nil
}

// Issue seals claims whose issue time came from [state.DB.IssueTime]. It sets the
// expiry if there is none, and only ever shortens one. It writes nothing.
func (a *Authority) Issue(c format.Claims) (string, Token, error) {
	var room [96]byte
	now := a.db.Now().UnixMicro()
	auth := a.cached(c.AppendKey(room[:0]), now)
	if auth == nil {
		auth = a.derive(c.Subject, nil)
	}
	if auth.refusal != nil {
		return "", Token{}, auth.refusal
	}
	limit := now + a.Lifetime.Microseconds()
	if d := auth.Delegation; d != nil && d.Expired(limit) {
		limit = d.ExpiresAt
	}
	if c.ExpiresAt == 0 || c.ExpiresAt > limit {
		c.ExpiresAt = limit
	}
	c.ExpiresAt -= c.ExpiresAt % time.Second.Microseconds()
	if c.ExpiresAt <= now {
		return "", Token{}, expired
	}
	t := Token{Issuance: c.Issuance, IssueTime: a.db.Timeline().Time(c.IssuedAt), Authorization: auth}
	text, err := a.seal(&t)
	if err != nil {
		return "", Token{}, err
	}
	return text, t, t.check()
}

// RevokedSince reports whether an unscoped token of a user would be revoked, had it
// been issued at a time, with these audit ids or with none.
func (a *Authority) RevokedSince(u *identity.User, issuedAt int64, audit, chain format.AuditID) bool {
	facts := revindex.Facts{UserIDs: []string{u.ID}, DomainIDs: []string{u.DomainID}}
	return a.revoked.Subject(facts).Revoked(&revindex.Token{IssuedAt: issuedAt, AuditID: audit, AuditChainID: chain})
}

// Matcher returns a test of whether one event matches the token with this text, whose
// subject is not refused. It is for finding out why a token is revoked, and is slow.
func (a *Authority) Matcher(text []byte) func(*revocation.Event) bool {
	o, never := new(opened), func(*revocation.Event) bool { return false }
	if a.rings().open(o, text) != nil {
		return never
	}
	c := o.claims()
	t, v := Token{Issuance: c.Issuance, Authorization: a.derive(c.Subject, o.groupIDs())}, a.db.Snapshot()
	if t.refusal != nil {
		return never
	}
	facts := a.factsWithPast(v, t.Authorization)
	return func(e *revocation.Event) bool {
		if e.AuditID != [16]byte{} && e.AuditID != c.AuditID { // as most are
			return false
		}
		alone := revindex.New()
		alone.Add(revindex.Event(e.Criteria))
		alone.Add(revindex.Event(e.InThePast()))
		return alone.Subject(facts).Revoked(t.forIndex())
	}
}

// ErrAccessRules refuses a token with access rules to a service that has not said
// that it enforces them.
var ErrAccessRules = dead(errors.New("the token has access rules, and the service does not enforce them"))

// Revocation returns the change that revokes the token with this text. Tokens that
// were got in exchange for it live on.
func (t *Token) Revocation(text []byte) func(*state.Tx) error {
	// The digest is only how old clients of the revocation list name a token.
	explicit := &revocation.Explicit{MD5: md5.Sum(text), ExpiresAt: t.ExpiresAt}
	return func(tx *state.Tx) error {
		tx.AdvanceCounter(t.IssuedAt) // it may come from a clock that was ahead
		return revocation.Record(tx, &revocation.Event{Criteria: revocation.Criteria{AuditID: t.AuditID}, Token: explicit})
	}
}
