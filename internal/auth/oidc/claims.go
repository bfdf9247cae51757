package oidc

import (
	"context"
	"encoding/json"
	"errors"
	"maps"
	"slices"
	"strings"

	gooidc "github.com/coreos/go-oidc/v3/oidc"
	"github.com/tidwall/gjson"
	"golang.org/x/oauth2"

	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/mapping"
)

// claims is what an issuer says of a person.
type claims map[string]json.RawMessage

// values returns a claim's items as mod_auth_openidc writes them.
func (c claims) values(name string) (items []string) {
	for _, item := range gjson.ParseBytes(c[name]).Array() {
		switch item.Type {
		case gjson.Null:
		case gjson.True:
			items = append(items, "1")
		case gjson.False:
			items = append(items, "0")
		case gjson.String:
			items = append(items, item.Str)
		default:
			items = append(items, item.Raw)
		}
	}
	return items
}

// text returns a claim that has just one value, or nothing.
func (c claims) text(name string) string {
	if items := c.values(name); len(items) == 1 {
		return items[0]
	}
	return ""
}

// withUserInfo adds what the issuer tells an access token's bearer. What is known already stands.
func (i *Issuer) withUserInfo(ctx context.Context, provider *gooidc.Provider, accessToken string, known claims) (claims, error) {
	var more claims
	info, err := provider.UserInfo(gooidc.ClientContext(ctx, i.client), oauth2.StaticTokenSource(&oauth2.Token{AccessToken: accessToken}))
	if err == nil {
		err = info.Claims(&more)
	}
	if err != nil || more == nil {
		return nil, i.failed(err, "the access token at its userinfo endpoint")
	} else if known != nil && known.text("sub") != more.text("sub") {
		return nil, fault.Unauthorized(errors.New("the userinfo endpoint speaks of another subject"))
	}
	maps.Copy(more, known)
	return more, nil
}

var asVariable = strings.NewReplacer("-", "_", ":", "_", "/", "_", ".", "_", " ", "_", "@", "_")

// assertion gives each claim the names that it would have under mod_auth_openidc: that of its
// variable, and that of its header.
func (i *Issuer) assertion(c claims, remoteUser string) (mapping.Assertion, error) {
	if remoteUser == "" {
		return nil, fault.Unauthorized(errors.New("the claims do not say who the user is"))
	}
	c["iss"], _ = json.Marshal(i.URL) // a string always has an encoding
	a := mapping.Assertion{}
	for _, name := range slices.Sorted(maps.Keys(c)) {
		items := c.values(name)
		if strings.HasPrefix(string(c[name]), `"`) { // as Keystone would
			items = strings.Split(items[0], ";")
		} else if items == nil && strings.HasPrefix(string(c[name]), "[") {
			items = []string{""}
		}
		for _, prefix := range i.prefixes {
			a[prefix+name], a["HTTP_"+strings.ToUpper(asVariable.Replace(prefix+name))] = items, items
		}
	}
	a["REMOTE_USER"] = []string{remoteUser}
	return a, nil
}
