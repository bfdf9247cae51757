package engine

import (
	"context"
	"errors"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/auth/login"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/node"
)

// Ref names a user, a project or a domain, by ID or by Name. A user's or a
// project's Name needs DomainID or DomainName too. Names ignore case.
type Ref struct {
	ID, Name             string
	DomainID, DomainName string
}

// Scope is what a new token's roles apply to. The zero value is the user's
// default project if the user has a role there, and otherwise no scope.
type Scope struct{ scope login.Scope }

func explicit(kind format.ScopeKind, ref Ref) Scope {
	return Scope{login.Scope{Explicit: true, Kind: kind, Ref: login.Ref(ref)}}
}

// ProjectScope is the scope of one project.
func ProjectScope(project Ref) Scope { return explicit(format.Project, project) }

// DomainScope is the scope of one domain.
func DomainScope(domain Ref) Scope { return explicit(format.Domain, domain) }

// SystemScope is the scope of the whole deployment.
func SystemScope() Scope { return explicit(format.System, Ref{}) }

// NoScope asks for an unscoped token even if the user has a default project.
func NoScope() Scope { return explicit(format.Unscoped, Ref{}) }

// TrustScope is the scope of a trust of which the user is the trustee.
func TrustScope(id string) Scope { return Scope{login.Scope{Explicit: true, TrustID: id}} }

// Login is a request for a token. Give a User and a Password, a Token, or an
// application credential; and a Passcode too if the user's MFA rules ask for one.
type Login struct {
	User     Ref
	Password string
	// Passcode is a TOTP code of the User.
	Passcode string
	// ApplicationID and ApplicationSecret are an application credential, which takes
	// no Scope.
	ApplicationID, ApplicationSecret string
	// Token is exchanged for one with the same expiry and audit chain.
	Token string
	Scope Scope
}

// Authenticate returns the text of a new token, and what it says. Issuing a
// token stores nothing.
func (e *Engine) Authenticate(ctx context.Context, l Login) (string, Token, error) {
	req := login.Request{Scope: l.Scope.scope}
	if l.Password != "" {
		req.Proofs = append(req.Proofs, login.Password{User: login.Ref(l.User), Secret: l.Password})
	}
	if l.Token != "" {
		req.Proofs = append(req.Proofs, login.Exchange{Token: l.Token})
	}
	if l.ApplicationID != "" {
		req.Proofs = append(req.Proofs, login.ApplicationCredential{ID: l.ApplicationID, Secret: l.ApplicationSecret})
	}
	if l.Passcode != "" {
		req.Proofs = append(req.Proofs, login.TOTP{User: login.Ref(l.User), Passcode: l.Passcode})
	}
	if err := node.Of(e).DB.Sync(); err != nil {
		return "", Token{}, err
	}
	result, err := node.Of(e).Logins.Login(ctx, req)
	if errors.Is(err, fault.NotFound) && !errors.Is(err, ErrInvalidToken) {
		err = fault.Unauthorized(err) // an unknown application credential
	}
	if err != nil {
		return "", Token{}, err
	}
	return result.Text, Token{result.Token}, nil
}
