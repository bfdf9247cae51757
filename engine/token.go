package engine

import (
	"context"
	"iter"
	"time"
	"unsafe"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/auth/token"
	"github.com/quoin-identity/quoin/internal/node"
)

// Option changes what [Engine.Validate] accepts.
type Option uint8

const (
	// AllowExpired accepts a token that expired within [Config.ExpiredWindow], for a
	// service that is finishing a job on a user's behalf.
	AllowExpired Option = 1 << iota
	// EnforcesAccessRules accepts a token that is limited to certain requests. The
	// caller must then check each with [Token.Permits].
	EnforcesAccessRules
)

// Validate checks a token against the present state: its expiry, its user and
// scope, the user's roles there, and every revocation. It reads only memory, and
// allocates nothing once a token of the same user and scope has been seen. With [Etcd]
// it may first wait for a check, which concurrent calls share.
func (e *Engine) Validate(text string, options ...Option) (Token, error) {
	var all Option
	for _, option := range options {
		all |= option
	}
	if err := node.Of(e).DB.SyncWithinStaleness(); err != nil {
		return Token{}, err
	}
	var t Token
	// The bytes are only read, and not kept. Copying them would allocate.
	bytes := unsafe.Slice(unsafe.StringData(text), len(text))
	if err := node.Of(e).Tokens.Validate(&t.t, bytes, all&AllowExpired != 0); err != nil {
		return Token{}, err
	}
	if t.t.HasAccessRules && all&EnforcesAccessRules == 0 {
		return Token{}, token.ErrAccessRules
	}
	return t, nil
}

// Revoke kills a valid token for good. Tokens that were got in exchange for it
// stay valid, as in Keystone.
func (e *Engine) Revoke(ctx context.Context, text string) error {
	if err := node.Of(e).DB.Sync(); err != nil {
		return err
	}
	var t token.Token
	err := node.Of(e).Tokens.Validate(&t, []byte(text), false)
	if err != nil {
		return err
	}
	return node.Of(e).DB.Update(ctx, t.Revocation([]byte(text)))
}

// Token is what a valid token said when it was checked. It does not change
// afterwards, so validate again for each request. The zero Token, which comes
// with every error, has no user, no scope and no role.
type Token struct{ t token.Token }

// Entity is a user, a project, a domain or a role. The zero value is none.
type Entity struct {
	ID, Name string
	// DomainID and DomainName are set for a user and a project.
	DomainID, DomainName string
}

// User returns whom the token speaks for.
func (t Token) User() Entity {
	if auth := t.t.Authorization; auth != nil {
		return Entity{auth.User.ID, auth.User.Name, auth.UserDomain.ID, auth.UserDomain.Name}
	}
	return Entity{}
}

// Project returns the scope of a project-scoped token.
func (t Token) Project() Entity {
	if auth := t.t.Authorization; auth != nil && auth.Project != nil {
		return Entity{auth.Project.ID, auth.Project.Name, auth.Domain.ID, auth.Domain.Name}
	}
	return Entity{}
}

// Domain returns the scope of a domain-scoped token.
func (t Token) Domain() Entity {
	if auth := t.t.Authorization; auth != nil && auth.Scope.Kind == format.Domain {
		return Entity{ID: auth.Domain.ID, Name: auth.Domain.Name}
	}
	return Entity{}
}

// System reports whether the token is system-scoped.
func (t Token) System() bool { return t.t.Authorization != nil && t.t.Scope.Kind == format.System }

// Roles yields the user's roles on the scope, implied ones included.
func (t Token) Roles() iter.Seq[Entity] {
	return func(yield func(Entity) bool) {
		for i := 0; t.t.Authorization != nil && i < len(t.t.Roles); i++ {
			if !yield(Entity{ID: t.t.Roles[i].ID, Name: t.t.Roles[i].Name}) {
				return
			}
		}
	}
}

// HasRole reports whether a role is among [Token.Roles], ignoring case.
func (t Token) HasRole(name string) bool { return t.t.Authorization != nil && t.t.HasRole(name) }

// Delegated reports whether the token came through a trust, OAuth1, an application
// credential or an EC2 key.
func (t Token) Delegated() bool { return t.t.Authorization != nil && t.t.Delegated() }

// Permits reports whether the token's access rules, if it has any, allow a request to
// a service of a type such as "compute".
func (t Token) Permits(serviceType, method, path string) bool {
	return t.t.Authorization != nil && (t.t.Delegation == nil || t.t.Delegation.Permits(serviceType, method, path))
}

// IssuedAt returns when the token was issued.
func (t Token) IssuedAt() time.Time { return time.UnixMicro(t.t.IssueTime) }

// ExpiresAt returns when the token stops being valid.
func (t Token) ExpiresAt() time.Time { return time.UnixMicro(t.t.ExpiresAt) }

// AuditID returns a name for the token that is safe to log.
func (t Token) AuditID() string { return t.t.AuditID.String() }

// AppendJSON appends the body of GET /v3/auth/tokens, or nothing for the zero Token.
func (t Token) AppendJSON(dst []byte, withCatalog bool) []byte {
	if t.t.Authorization == nil {
		return dst
	}
	return t.t.AppendJSON(dst, withCatalog)
}
