package delegation

import (
	"crypto/rand"
	"crypto/subtle"
	"errors"
	"fmt"
	"time"

	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/assignment"
	"github.com/quoin-identity/quoin/internal/model/revocation"
	"github.com/quoin-identity/quoin/internal/storage/seal"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

// How long OAuth1's tokens last, as in Keystone.
const (
	RequestTokenLifetime = 8 * time.Hour
	AccessTokenLifetime  = 24 * time.Hour
)

// Consumer is an application that users can lend roles to through OAuth1.
type Consumer struct {
	ID          string         `msgpack:"id"`
	Description *string        `msgpack:"description"`
	Secret      seal.Box       `msgpack:"secret"`
	Extra       jsonbody.Extra `msgpack:"extra"`
}

// AccessToken lends its user's roles to a consumer.
type AccessToken struct {
	Delegation `msgpack:",inline"`
	ConsumerID string   `msgpack:"consumer"`
	Secret     seal.Box `msgpack:"secret"`
}

// RequestToken is an access token that has been asked for. Its user, its roles and
// its verifier are set when a user authorizes it.
type RequestToken struct {
	AccessToken `msgpack:",inline"`
	Verifier    seal.Box `msgpack:"verifier"`
}

// The tables of OAuth1, and their indexes.
var (
	Consumers = state.NewTable("consumer", "consumer", func(c *Consumer) string { return c.ID }).
			OnDelete(func(tx *state.Tx, c *Consumer) error {
			return revocation.Revoke(tx, revocation.Criteria{ConsumerID: c.ID})
		})

	AccessTokens       = declare[AccessToken]("access_token", "access token")
	AccessTokensByUser = ownedByUser(AccessTokens)
	RequestTokens      = declare[RequestToken]("request_token", "request token")
	_                  = ownedByUser(RequestTokens)

	_ = state.ExpiringAfterWindow(AccessTokens, func(t *AccessToken) int64 { return t.ExpiresAt }).OnDelete(revokeAccessToken)
	_ = state.Expiring(RequestTokens, func(t *RequestToken) int64 { return t.ExpiresAt })
	_ = state.OwnedBy(AccessTokens, Consumers, func(t *AccessToken) string { return t.ConsumerID })

	requestTokensByConsumer = state.OwnedBy(RequestTokens, Consumers, func(t *RequestToken) string { return t.ConsumerID })

	_ = seal.In(Consumers, func(c *Consumer, again seal.Again) { c.Secret = again(secretLabel(c.ID), c.Secret) })
	_ = seal.In(AccessTokens, func(t *AccessToken, again seal.Again) { t.Secret = again(secretLabel(t.ID), t.Secret) })
	_ = seal.In(RequestTokens, func(t *RequestToken, again seal.Again) {
		t.Secret, t.Verifier = again(secretLabel(t.ID), t.Secret), again(verifierLabel(t.ID), t.Verifier)
	})
)

func secretLabel(id string) string   { return "oauth1/" + id }
func verifierLabel(id string) string { return secretLabel(id + "/verifier") }

func revokeAccessToken(tx *state.Tx, t *AccessToken) error {
	if t.Expired(tx.Now().UnixMicro()) {
		return nil // so have its tokens
	}
	return revocation.Revoke(tx, revocation.Criteria{AccessTokenID: t.ID})
}

// NewSecret returns a secret for the OAuth1 record with an id, and its box.
func NewSecret(master *seal.MasterKey, id string) (string, seal.Box) {
	secret := state.NewID()
	return secret, SealSecret(master, id, secret)
}

// SealSecret returns the box of the secret of the OAuth1 record with an id.
func SealSecret(master *seal.MasterKey, id, secret string) seal.Box {
	return master.Seal(secretLabel(id), []byte(secret))
}

// SealVerifier sets the verifier.
func (t *RequestToken) SealVerifier(master *seal.MasterKey, verifier string) {
	t.Verifier = master.Seal(verifierLabel(t.ID), []byte(verifier))
}

// OpenSecret is the reverse of [NewSecret].
func OpenSecret(master *seal.MasterKey, id string, box seal.Box) (string, error) {
	secret, err := master.Open(secretLabel(id), box)
	if err != nil {
		return "", fmt.Errorf("the OAuth1 secret of %s: %w", id, err)
	}
	return string(secret), nil
}

// Issued is a new request token or access token, as its consumer is told it.
type Issued struct {
	ID, Secret string
	ExpiresAt  int64
}

// renew gives t a new id, secret and expiry.
func (t *AccessToken) renew(tx *state.Tx, master *seal.MasterKey, lifetime time.Duration) Issued {
	t.ID, t.ExpiresAt = state.NewID(), tx.Now().Add(lifetime).UnixMicro()
	issued := Issued{ID: t.ID, ExpiresAt: t.ExpiresAt}
	issued.Secret, t.Secret = NewSecret(master, t.ID)
	return issued
}

// maxRequestTokens is how many request tokens one consumer may have waiting.
const maxRequestTokens = 10_000

// RequestAccess stages a request token.
func RequestAccess(tx *state.Tx, master *seal.MasterKey, consumerID, projectID string) (Issued, error) {
	waiting := 0
	for range requestTokensByConsumer.All(tx, consumerID) {
		waiting++
	}
	if waiting >= maxRequestTokens {
		return Issued{}, fault.Forbidden.Errorf("The consumer already has %d request tokens that are waiting.", waiting)
	}
	t := &RequestToken{AccessToken: AccessToken{Delegation: Delegation{ProjectID: projectID}, ConsumerID: consumerID}}
	issued := t.renew(tx, master, RequestTokenLifetime)
	return issued, RequestTokens.Put(tx, t)
}

// LiveRequestToken returns a request token that has not expired.
func LiveRequestToken(v state.View, id string, now time.Time) (*RequestToken, error) {
	t, err := RequestTokens.Get(v, id)
	if err == nil && t.Expired(now.UnixMicro()) {
		return nil, fault.Unauthorized(errors.New("the request token has expired"))
	}
	return t, err
}

// Authorize stages a user's consent to a request token, and returns the verifier.
func Authorize(tx *state.Tx, master *seal.MasterKey, id, userID string, roleIDs []string) (string, error) {
	old, err := LiveRequestToken(tx, id, tx.Now())
	if err != nil {
		return "", err
	}
	t, verifier := *old, rand.Text()[:8]
	t.UserID, t.RoleIDs = userID, roleIDs
	t.SealVerifier(master, verifier)
	roles := make([]*assignment.Role, len(roleIDs))
	for i, roleID := range roleIDs {
		roles[i] = assignment.Roles.Find(tx, roleID)
	}
	if len(t.held(tx, roles)) != len(roleIDs) {
		return "", fault.Unauthorized(errors.New("the authorizing user lacks a role on the requested project"))
	}
	return verifier, RequestTokens.Put(tx, &t)
}

// ExchangeRequestToken stages the exchange of an authorized request token, which is spent,
// for an access token.
func ExchangeRequestToken(tx *state.Tx, master *seal.MasterKey, id, verifier string) (Issued, error) {
	request, err := LiveRequestToken(tx, id, tx.Now())
	if err != nil {
		return Issued{}, err
	}
	want, err := OpenSecret(master, id+"/verifier", request.Verifier)
	if err != nil || subtle.ConstantTimeCompare([]byte(want), []byte(verifier)) != 1 {
		return Issued{}, fault.Unauthorized(errors.New("the request token is not authorized, or the verifier is wrong"))
	}
	t := request.AccessToken
	issued := t.renew(tx, master, AccessTokenLifetime)
	return issued, errors.Join(RequestTokens.Delete(tx, request), AccessTokens.Put(tx, &t))
}
