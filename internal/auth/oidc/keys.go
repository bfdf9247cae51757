package oidc

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/go-jose/go-jose/v4"
)

// algorithms is those whose signatures only the holder of a private key can make.
var algorithms = []jose.SignatureAlgorithm{
	jose.RS256, jose.RS384, jose.RS512, jose.PS256, jose.PS384, jose.PS512, jose.ES256, jose.ES384, jose.ES512, jose.EdDSA,
}

// keySet is the keys with which an issuer signs.
type keySet []jose.JSONWebKey

// parseKeys reads a JWK Set. As RFC 7517 asks, it passes over the keys that it can't use.
func parseKeys(text []byte) (keys keySet, err error) {
	var set struct{ Keys []json.RawMessage }
	if json.Unmarshal(text, &set) != nil || set.Keys == nil {
		return nil, errors.New(`it is no JWK Set, which is JSON with a list of "keys"`)
	}
	for _, raw := range set.Keys {
		var key jose.JSONWebKey
		if key.UnmarshalJSON(raw) == nil && key.IsPublic() && (key.Use == "" || key.Use == "sig") {
			keys = append(keys, key)
		}
	}
	return keys, nil
}

var errNotSigned = errors.New("none of the issuer's keys has signed the token")

// open returns the payload of a token that one of the keys has signed.
func (keys keySet) open(token *jose.JSONWebSignature) ([]byte, error) {
	id := token.Signatures[0].Header.KeyID
	for _, key := range keys {
		if id != "" && key.KeyID != "" && key.KeyID != id {
			continue
		}
		if payload, err := token.Verify(key); err == nil {
			return payload, nil
		}
	}
	return nil, errNotSigned
}

// publishedKeys is what an issuer's URL for its keys has last given.
type publishedKeys struct {
	last atomic.Pointer[reading]

	// fetching guards the rest. A token that a recent key has signed never waits for it.
	fetching sync.Mutex
	// triedAt is when a token last had the keys fetched for their age, and missedAt for a key that they lack.
	triedAt  time.Time
	missedAt time.Time
	trouble  error
}

type reading struct {
	keys keySet
	at   time.Time
}

// within allows for a clock that has been set back.
func within(period time.Duration, then, now time.Time) bool { return now.Sub(then).Abs() < period }

// newer returns the last reading if it was made within a period, or else nil.
func (p *publishedKeys) newer(period time.Duration, now time.Time) *reading {
	if last := p.last.Load(); last != nil && within(period, last.at, now) {
		return last
	}
	return nil
}

// open is [keySet.open]. Any error but errNotSigned says that the keys could not be fetched.
func (p *publishedKeys) open(token *jose.JSONWebSignature, now time.Time, fetch func() (keySet, error)) ([]byte, error) {
	try := func() {
		var keys keySet
		keys, p.trouble = fetch()
		if p.trouble == nil {
			p.last.Store(&reading{keys, now})
		}
	}
	known := p.newer(maxAge, now)
	if known != nil && p.newer(refresh, now) == nil && p.fetching.TryLock() {
		if !within(time.Minute, p.triedAt, now) { // the old keys serve, so few logins should wait
			p.triedAt = now
			try()
		}
		p.fetching.Unlock()
		known = p.last.Load()
	}
	if known != nil {
		if payload, err := known.keys.open(token); err == nil {
			return payload, nil
		}
	}
	p.fetching.Lock()
	defer p.fetching.Unlock()
	// Anyone can send such a token, and another may have had them fetched while this one waited.
	if p.newer(maxAge, now) == known && time.Since(p.missedAt) > retry {
		try()
		if known != nil || p.trouble != nil {
			p.missedAt = time.Now()
		}
	}
	if p.trouble != nil {
		return nil, p.trouble
	} else if known = p.newer(maxAge, now); known == nil {
		return nil, errors.New("its keys are too old")
	}
	return known.keys.open(token)
}

func (i *Issuer) fetchKeys(ctx context.Context, url string) (keySet, error) {
	request, err := http.NewRequestWithContext(context.WithoutCancel(ctx), http.MethodGet, url, nil)
	if err != nil {
		return nil, fmt.Errorf("fetching its keys: %w", err)
	}
	response, err := i.client.Do(request)
	if err != nil {
		return nil, fmt.Errorf("fetching its keys: %w", err)
	}
	defer func() { _ = response.Body.Close() }() // it has only been read
	var text json.RawMessage
	if response.StatusCode != http.StatusOK || json.NewDecoder(response.Body).Decode(&text) != nil {
		return nil, fmt.Errorf("the URL of its keys gives the status %d, and no JSON", response.StatusCode)
	}
	return parseKeys(text)
}
