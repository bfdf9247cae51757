package login

import (
	"errors"

	"github.com/quoin-identity/quoin/internal/auth/token"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/identity"
)

// ErrWrongSecret is in the chain of a login that its password or its application
// credential's secret did not get past, whether or not there is such an account.
var ErrWrongSecret = errors.New("the secret was not accepted")

type wrongSecret struct{ error }

func (wrongSecret) Is(target error) bool { return target == ErrWrongSecret }

func refuseSecret(why error) error { return fault.Unauthorized(wrongSecret{why}) }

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
		case ApplicationCredential:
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
