package oidc

import (
	"context"
	"crypto/rand"
	"errors"
	"slices"
	"strings"
	"time"

	gooidc "github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"

	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/mapping"
)

// Visit is a browser's trip to an issuer, by the code flow with PKCE. Only that browser may
// hold it, sealed.
type Visit struct{ Issuer, Callback, State, Nonce, Verifier string }

func (i *Issuer) asClient(provider *gooidc.Provider, v Visit) *oauth2.Config {
	return &oauth2.Config{ClientID: i.clientID, ClientSecret: i.clientSecret, Endpoint: provider.Endpoint(), RedirectURL: v.Callback, Scopes: i.scopes}
}

// Begin returns a new visit, and the URL to send the browser to.
func (i *Issuer) Begin(ctx context.Context, callback string) (Visit, string, error) {
	provider, err := i.discover(ctx)
	if err != nil {
		return Visit{}, "", err
	}
	v := Visit{i.URL, callback, rand.Text(), rand.Text(), oauth2.GenerateVerifier()}
	options := []oauth2.AuthCodeOption{gooidc.Nonce(v.Nonce), oauth2.S256ChallengeOption(v.Verifier)}
	for name, value := range i.parameters {
		options = append(options, oauth2.SetAuthURLParam(name, value))
	}
	return v, i.asClient(provider, v).AuthCodeURL(v.State, options...), nil
}

// Finish spends the code that a browser has come back with, and returns what the issuer says.
func (all Issuers) Finish(ctx context.Context, v Visit, code string, now time.Time) (mapping.Assertion, error) {
	i := all[v.Issuer]
	if i == nil || i.keys != "" {
		return nil, fault.Unauthorized(errors.New("the issuer has left the oidc-file"))
	}
	provider, err := i.discover(ctx)
	if err != nil {
		return nil, err
	}
	tokens, err := i.asClient(provider, v).Exchange(gooidc.ClientContext(ctx, i.client), code, oauth2.VerifierOption(v.Verifier))
	if refusal, ok := errors.AsType[*oauth2.RetrieveError](err); ok {
		return nil, i.failed(nil, "the code: "+fault.Clip(refusal.ErrorCode))
	} else if err != nil {
		return nil, i.failed(err, "the code")
	}
	idToken, _ := tokens.Extra("id_token").(string)
	c, err := i.verify(ctx, provider, idToken, now)
	if err != nil {
		return nil, err
	} else if party := c.text("azp"); c.text("nonce") != v.Nonce || !slices.Contains(c.values("aud"), i.clientID) || (party != "" && party != i.clientID) {
		return nil, fault.Unauthorized(errors.New("the ID token is of another login or another client"))
	}
	if provider.UserInfoEndpoint() != "" && i.userInfo != never { // a claim that it would add may be one that a rule refuses
		c, err = i.withUserInfo(ctx, provider, tokens.AccessToken, c)
		if err != nil {
			return nil, err
		}
	}
	if i.remoteUserClaim != "" || c.text("sub") == "" {
		return i.assertion(c, c.text(i.remoteUserClaim))
	}
	return i.assertion(c, c.text("sub")+"@"+strings.TrimPrefix(i.URL, "https://"))
}
