package login

import (
	"context"
	"time"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/credential"
	"github.com/quoin-identity/quoin/internal/model/delegation"
	"github.com/quoin-identity/quoin/internal/storage/state"
)

// EC2 is a request signed with an EC2 key, which a service has passed on. It stands
// alone: the signer has no way to give a second factor.
type EC2 struct {
	Access  string
	Request interface {
		Verify(secret string, now time.Time) error
	}
}

// Object stores tell an unknown key from a wrong signature by the status.
var errUnknownKey = fault.NotFound.Errorf("EC2 access key not found.")

func (p EC2) prove(_ context.Context, s *Service) (confirmation, error) {
	return func(v state.View, a *attempt) error {
		c := credential.Credentials.Find(v, credential.EC2ID(p.Access))
		if c == nil || !c.IsEC2() {
			return errUnknownKey
		}
		key, err := c.EC2Key(s.Master)
		if err != nil {
			return err
		}
		if key.Access != p.Access || key.Secret == "" {
			return errUnknownKey
		}
		if err := p.Request.Verify(key.Secret, a.now); err != nil {
			return fault.Unauthorized(err)
		}
		if err := a.proved(format.MethodEC2, c.UserID); err != nil {
			return err
		}
		return a.delegate(format.EC2, c.ID, &delegation.Delegation{ProjectID: c.ProjectID})
	}, nil
}
