package oidc

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"sync"
	"time"

	gooidc "github.com/coreos/go-oidc/v3/oidc"
	"github.com/go-jose/go-jose/v4"

	"github.com/quoin-identity/quoin/internal/fault"
)

const (
	timeout  = 10 * time.Second
	maxReply = 1 << 20
	// An issuer's endpoints and keys are read again after refresh, so that a key which it has
	// withdrawn is dropped. If it can't be asked they serve until maxAge.
	refresh = 10 * time.Minute
	maxAge  = 24 * time.Hour
	retry   = time.Second
)

// Issuer is one OpenID provider.
type Issuer struct {
	URL string
	settings
	client *http.Client
	// ownKeys is nil unless the operator has given them in a file.
	ownKeys   keySet
	published publishedKeys

	mu              sync.Mutex
	provider        *gooidc.Provider
	readAt, triedAt time.Time
	trouble         error
}

// newClient follows no redirect, which could take a secret elsewhere.
func newClient(transport http.RoundTripper) *http.Client {
	return &http.Client{Transport: guarded{transport}, Timeout: timeout, CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
}

// guarded sends nothing in the clear, bounds replies, and makes a server's failure a network's.
type guarded struct{ http.RoundTripper }

func (g guarded) RoundTrip(request *http.Request) (*http.Response, error) {
	if !isProtected(request.URL) {
		return nil, errors.New("it is plain HTTP off loopback")
	}
	response, err := g.RoundTripper.RoundTrip(request)
	if err != nil {
		return nil, err
	} else if response.StatusCode >= http.StatusInternalServerError || response.StatusCode == http.StatusTooManyRequests {
		return nil, errors.Join(fmt.Errorf("the status is %d", response.StatusCode), response.Body.Close())
	}
	response.Body = http.MaxBytesReader(nil, response.Body, maxReply)
	return response, nil
}

func (i *Issuer) down(cause error) error {
	return fault.Unavailable.Errorf("The identity provider can't be asked. Try again shortly.").Because(fmt.Errorf("%s: %s", i.URL, fault.Clip(cause.Error())))
}

// failed tells an issuer that has refused from one that could not be asked.
func (i *Issuer) failed(err error, refused string) error {
	if _, unreached := errors.AsType[*url.Error](err); unreached {
		return i.down(err)
	}
	return fault.Unauthorized(errors.New(i.URL + " has refused " + refused))
}

func (i *Issuer) discover(ctx context.Context) (*gooidc.Provider, error) {
	i.mu.Lock()
	defer i.mu.Unlock()
	if time.Since(i.readAt) > refresh && time.Since(i.triedAt) > retry {
		provider, err := gooidc.NewProvider(gooidc.ClientContext(context.WithoutCancel(ctx), i.client), i.URL)
		i.triedAt, i.trouble = time.Now(), err
		if err == nil {
			i.provider, i.readAt = provider, i.triedAt
		} else if time.Since(i.readAt) < maxAge { // the old endpoints serve, so few logins should wait
			i.triedAt = i.triedAt.Add(time.Minute)
		}
	}
	if time.Since(i.readAt) > maxAge {
		return nil, i.down(i.trouble)
	}
	return i.provider, nil
}

// verify checks a JWT's signature, issuer and times, and leaves its audience to the caller. The provider
// is nil for an issuer that is given by its keys.
func (i *Issuer) verify(ctx context.Context, provider *gooidc.Provider, text string, now time.Time) (claims, error) {
	signed, err := jose.ParseSignedCompact(text, algorithms)
	if err != nil {
		return nil, fault.Unauthorized(errors.New("the token is no JWT that is signed with a public key's algorithm"))
	}
	payload, err := i.open(ctx, provider, signed, now)
	if errors.Is(err, errNotSigned) {
		return nil, fault.Unauthorized(err)
	} else if err != nil {
		return nil, i.down(err)
	}
	config := &gooidc.Config{SkipClientIDCheck: true, Now: func() time.Time { return now }, SupportedSigningAlgs: []string{signed.Signatures[0].Header.Algorithm}}
	token, err := gooidc.NewVerifier(i.URL, proved(payload), config).Verify(ctx, text)
	var c claims
	if err == nil {
		err = token.Claims(&c)
	}
	if err != nil {
		return nil, fault.Unauthorized(errors.New(fault.Clip(err.Error())))
	}
	return c, nil
}

func (i *Issuer) open(ctx context.Context, provider *gooidc.Provider, signed *jose.JSONWebSignature, now time.Time) ([]byte, error) {
	if i.ownKeys != nil {
		return i.ownKeys.open(signed)
	}
	return i.published.open(signed, now, func() (keySet, error) {
		if i.keys != "" {
			return i.fetchKeys(ctx, i.keys)
		}
		var published struct {
			URL string `json:"jwks_uri"`
		}
		if provider.Claims(&published) != nil || published.URL == "" {
			return nil, errors.New("it publishes no jwks_uri")
		}
		return i.fetchKeys(ctx, published.URL)
	})
}

// proved is the payload of a token whose signature has been checked.
type proved []byte

// VerifySignature implements [gooidc.KeySet].
func (p proved) VerifySignature(context.Context, string) ([]byte, error) { return p, nil }
