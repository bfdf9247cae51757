package login

import (
	"errors"

	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/identity"
	"github.com/quoin-identity/quoin/internal/state"
	"github.com/quoin-identity/quoin/internal/token"
)

// ErrWrongSecret is in the chain of a login that its password or its application
// credential's secret did not get past, whether or not there is such an account.
var ErrWrongSecret = errors.New("the secret was not accepted")

type wrongSecret struct{ error }

func (wrongSecret) Is(target error) bool { return target == ErrWrongSecret }

func refuseSecret(why error) error { return fault.Unauthorized(wrongSecret{why}) }

// Account is the same for spellings that differ only in what a lookup ignores. It does
// not depend on what exists.
func (r Ref) Account() string {
	switch {
	case r.Name == "":
		return state.Join("id", r.ID)
	case r.DomainName == "":
		return state.Join("name", state.Fold(r.Name), r.DomainID)
	}
	return state.Join("names", state.Fold(r.Name), state.Fold(r.DomainName))
}

// Accounts returns those whose secrets the request tries.
func (r Request) Accounts() (accounts []string) {
	for _, proof := range r.Proofs {
		switch p := proof.(type) {
		case Password:
			accounts = append(accounts, p.User.Account())
		case Application:
			if p.ID != "" {
				accounts = append(accounts, state.Join("application", p.ID))
			} else {
				accounts = append(accounts, state.Join("application", state.Fold(p.Name), p.User.Account()))
			}
		}
	}
	return accounts
}

// Claimant returns the user whom a request claims to be, if there is one. A
// name that matches nobody may be a password typed in the wrong place.
func (s *Service) Claimant(r Request) *identity.User {
	v := s.DB.Snapshot()
	for _, proof := range r.Proofs {
		var ref Ref
		switch p := proof.(type) {
		case Password:
			ref = p.User
		case TOTP:
			ref = p.User
		case Application:
			if found, _ := p.find(v); found != nil {
				ref.ID = found.UserID
			}
		case Exchange:
			var old token.Token
			if s.Tokens.Validate(&old, []byte(p.Token), false) == nil {
				ref.ID = old.UserID
			}
		}
		if u := ref.user(v); u != nil {
			return u
		}
	}
	return nil
}
