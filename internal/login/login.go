// Package login turns proofs of identity into tokens.
//
// A login has two halves. The first does the slow work, such as hashing, against
// whatever state there is. The second takes the issue time and then confirms
// each proof against the state after it, so that a password change or a
// revocation that races with a login either stops it or covers its token.
package login

import (
	"context"
	"errors"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/password"
	"github.com/quoin-identity/quoin/internal/state"
	"github.com/quoin-identity/quoin/internal/token"
)

// Service is safe for concurrent use.
type Service struct {
	DB     *state.DB
	Tokens *token.Authority
	Hasher *password.Hasher
	// ForbidRescope refuses to exchange a token that has a scope.
	ForbidRescope bool
}

// Request is a login. It has at least one proof, and all must be of one user.
type Request struct {
	Proofs []Proof
	Scope  Scope
}

// Proof is one authentication method's part of a request.
type Proof interface {
	// prove does the slow half, and returns the quick one.
	prove(ctx context.Context, s *Service) (confirmation, error)
}

// confirmation checks that a proof still holds, and adds what it proves.
type confirmation func(v state.View, a *attempt) error

// attempt is a login whose proofs are being confirmed.
type attempt struct {
	format.Claims
	scope Scope
}

// proved records that a method has shown who the user is.
func (a *attempt) proved(method format.Methods, userID string) error {
	if a.UserID != "" && a.UserID != userID {
		return fault.Unauthorized(errors.New("the methods prove different users"))
	}
	a.UserID, a.Methods = userID, a.Methods|method
	return nil
}

// Result is a token that has just been issued.
type Result struct {
	Text  string
	Token token.Token
}

// Login checks a request and issues its token.
func (s *Service) Login(ctx context.Context, req Request) (*Result, error) {
	if len(req.Proofs) == 0 {
		return nil, fault.Unauthorized(errors.New("no method was given"))
	}
	confirmations := make([]confirmation, len(req.Proofs))
	for i, proof := range req.Proofs {
		var err error
		if confirmations[i], err = proof.prove(ctx, s); err != nil {
			return nil, err
		}
	}
	issuedAt, err := s.DB.IssueTime(ctx)
	if err != nil {
		return nil, fault.Unavailable.Errorf("The login was cut short.").Because(err)
	}
	v := s.DB.Snapshot()
	a := &attempt{scope: req.Scope}
	a.IssuedAt = issuedAt
	for _, confirm := range confirmations {
		if err := confirm(v, a); err != nil {
			return nil, err
		}
	}
	return s.issue(v, a)
}

func (s *Service) issue(v state.View, a *attempt) (*Result, error) {
	scopes, err := a.scope.candidates(v, a.UserID)
	if err != nil {
		return nil, err
	}
	result := &Result{}
	for _, a.Scope = range scopes {
		if result.Text, result.Token, err = s.Tokens.Issue(a.Claims); !errors.Is(err, token.ErrInvalid) {
			return result, err
		}
	}
	return nil, fault.Unauthorized(fault.As(err).Cause)
}
