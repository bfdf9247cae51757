package oidc

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	gooidc "github.com/coreos/go-oidc/v3/oidc"

	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/mapping"
)

// First returns the first of some issuers that has been set up, or nil.
func (all Issuers) First(urls []string) *Issuer {
	for _, u := range urls {
		if all[u] != nil {
			return all[u]
		}
	}
	return nil
}

// FirstForBrowsers is [Issuers.First] among those that a browser can be sent to.
func (all Issuers) FirstForBrowsers(urls []string) *Issuer {
	return all.First(slices.DeleteFunc(slices.Clone(urls), func(u string) bool { return all[u] != nil && all[u].keys != "" }))
}

// Bearer returns an access token's issuer and what that says of its bearer. A token that does not
// name its issuer is shown only to the first of the expected ones.
func (all Issuers) Bearer(ctx context.Context, token string, expected []string, now time.Time) (string, mapping.Assertion, error) {
	header, body := unproved(token)
	if err := cmp.Or(header.checkPlain(), body.checkPlain()); err != nil {
		return "", nil, err
	}
	claimed := body.text("iss")
	if claimed != "" {
		expected = []string{claimed}
	}
	i := all.First(expected)
	if i == nil {
		return "", nil, fault.Unauthorized(fmt.Errorf("the oidc-file has no issuer %q", fault.Clip(strings.Join(expected, " or "))))
	}
	c, err := i.checkAccessToken(ctx, token, claimed != "", now)
	if err != nil {
		return "", nil, err
	}
	a, err := i.assertion(c, c.text(cmp.Or(i.remoteUserClaim, "sub")))
	return i.URL, a, err
}

func (i *Issuer) checkAccessToken(ctx context.Context, token string, isJWT bool, now time.Time) (c claims, err error) {
	var provider *gooidc.Provider
	if i.keys == "" {
		provider, err = i.discover(ctx)
	}
	switch {
	case err != nil:
	case i.accessTokens == byIntrospection:
		c, err = i.introspect(ctx, provider, token)
	case isJWT:
		c, err = i.verify(ctx, provider, token, now)
	case i.accessTokens == byUserInfo: // which can't tell whom a token was made for
		return i.withUserInfo(ctx, provider, token, nil)
	default:
		err = fault.Unauthorized(errors.New("the token is no JWT, and the issuer's access-tokens setting takes no other"))
	}
	if err := cmp.Or(err, c.checkPlain()); err != nil {
		return nil, err
	}
	// Okta names the client in cid, and Entra in appid.
	parties := slices.Concat(c.values("aud"), c.values("azp"), c.values("client_id"), c.values("cid"), c.values("appid"))
	if !slices.ContainsFunc(parties, func(party string) bool { return party == i.clientID || slices.Contains(i.audiences, party) }) {
		return nil, fault.Unauthorized(fmt.Errorf("the token is for %q, and not for the client-id or the audiences", fault.Clip(strings.Join(parties, " "))))
	} else if i.accessTokens == byUserInfo {
		return i.withUserInfo(ctx, provider, token, c)
	}
	return c, nil
}

// introspect asks as RFC 7662 says.
func (i *Issuer) introspect(ctx context.Context, provider *gooidc.Provider, token string) (c claims, err error) {
	var published struct {
		URL string `json:"introspection_endpoint"`
	}
	if provider.Claims(&published) != nil || published.URL == "" {
		return nil, i.down(errors.New("it publishes no introspection_endpoint"))
	}
	form := url.Values{"token": {token}, "token_type_hint": {"access_token"}}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, published.URL, strings.NewReader(form.Encode()))
	if err != nil {
		return nil, i.down(err)
	}
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	request.SetBasicAuth(url.QueryEscape(i.clientID), url.QueryEscape(i.clientSecret))
	response, err := i.client.Do(request)
	if err != nil {
		return nil, i.down(err)
	}
	defer func() { _ = response.Body.Close() }() // it has only been read
	if response.StatusCode != http.StatusOK || json.NewDecoder(response.Body).Decode(&c) != nil {
		return nil, i.down(fmt.Errorf("its introspection endpoint gives the status %d, and no answer", response.StatusCode))
	} else if string(c["active"]) != "true" || cmp.Or(c.text("iss"), i.URL) != i.URL {
		return nil, i.failed(nil, "the access token at its introspection endpoint")
	}
	return c, nil
}
