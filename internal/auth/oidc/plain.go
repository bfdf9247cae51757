package oidc

import (
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/quoin-identity/quoin/internal/fault"
)

// An issuer signs other things with the same keys and for the same client, such as a notice of a logout.
// Only an access token or an ID token that asks nothing more of its bearer may log in.

// typeClaims is where the header, the claims or the introspection of a token can say what it is.
var typeClaims = []string{"typ", "token_type", "token_use", "token_usage", "tokenName"}

// plainTypes is what those say of a token that may log in, in lower case and without a prefix.
var plainTypes = []string{"jwt", "jose", "at+jwt", "id_token+jwt", "bearer", "access", "access_token", "id", "id_token"}

// checkPlain refuses a header or some claims that show any other token.
func (c claims) checkPlain() error {
	for _, name := range typeClaims {
		for _, said := range c.values(name) {
			bare := strings.TrimPrefix(strings.TrimPrefix(strings.ToLower(said), "application/"), "urn:ietf:params:oauth:token-type:")
			if said != "" && !slices.Contains(plainTypes, bare) {
				return fault.Unauthorized(fmt.Errorf("the token's %s is %q, so it is no access token or ID token", name, fault.Clip(said)))
			}
		}
	}
	switch {
	case c.values("cnf") != nil:
		return fault.Unauthorized(errors.New("the token is bound to a key, so that bearing it proves nothing"))
	case c.values("events") != nil:
		return fault.Unauthorized(errors.New("the token tells of an event, such as a logout"))
	}
	return nil
}

// unproved returns the header and the claims of a JWT, or nothing for any other token.
func unproved(token string) (header, body claims) {
	parts := strings.Split(token, ".")
	if len(parts) != 3 {
		return nil, nil
	}
	return decodePart(parts[0]), decodePart(parts[1])
}

func decodePart(part string) (c claims) {
	text, err := base64.RawURLEncoding.DecodeString(strings.TrimRight(part, "="))
	if err != nil || json.Unmarshal(text, &c) != nil {
		return nil
	}
	return c
}
