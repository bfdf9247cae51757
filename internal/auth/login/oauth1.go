package login

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/auth/nonce"
	"github.com/quoin-identity/quoin/internal/auth/requestsig"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/delegation"
	"github.com/quoin-identity/quoin/internal/storage/state"
)

// oauthWindow is how far an OAuth1 request's timestamp may be from now.
const oauthWindow = 10 * time.Minute

// CheckSigned accepts an OAuth1 request once: if its consumer signed it, with a
// token's secret too unless that is nil, and it is fresh.
func (s *Service) CheckSigned(ctx context.Context, r *requestsig.OAuth1, t *delegation.AccessToken) error {
	consumer := delegation.Consumers.Find(s.DB.Snapshot(), r.ConsumerID)
	if consumer == nil || (t != nil && t.ConsumerID != consumer.ID) {
		return fault.Unauthorized(errors.New("the OAuth1 consumer is unknown, or the token is another's"))
	}
	var tokenSecret string
	consumerSecret, err := delegation.OpenSecret(s.Master, consumer.ID, consumer.Secret)
	if err == nil && t != nil {
		tokenSecret, err = delegation.OpenSecret(s.Master, t.ID, t.Secret)
	}
	switch {
	case err != nil:
		return err
	case !r.SignedWith(consumerSecret, tokenSecret):
		return fault.Unauthorized(errors.New("the OAuth1 signature is wrong"))
	case s.DB.Now().Sub(r.Timestamp).Abs() >= oauthWindow:
		return fault.Unauthenticated.Errorf("The oauth_timestamp is more than %v from the server's time.", oauthWindow)
	}
	value := fmt.Sprintf("%d %q %q", r.Timestamp.Unix(), r.TokenID, r.Nonce)
	err = s.Nonces.Spend(ctx, "oauth1", consumer.ID, value, r.Timestamp.Add(oauthWindow+time.Minute))
	if errors.Is(err, nonce.ErrReplayed) {
		return fault.Unauthenticated.Errorf("The oauth_nonce has been used before.")
	}
	return err
}

// OAuth1 is the oauth1 method. As in Keystone, the access token's project replaces
// any scope that the request asks for.
type OAuth1 struct{ Request *requestsig.OAuth1 }

func (p OAuth1) prove(ctx context.Context, s *Service) (confirmation, error) {
	if p.Request.TokenID == "" {
		return nil, fault.Invalid.Errorf("Expecting to find oauth_token in request.")
	}
	t, err := delegation.AccessTokens.Get(s.DB.Snapshot(), p.Request.TokenID)
	if err == nil {
		err = s.CheckSigned(ctx, p.Request, t)
	}
	if err != nil {
		return nil, err
	}
	return func(_ state.View, a *attempt) error {
		if err := a.proved(format.MethodOAuth1, t.UserID); err != nil {
			return err
		}
		return a.delegate(format.OAuth1, t.ID, &t.Delegation)
	}, nil
}
