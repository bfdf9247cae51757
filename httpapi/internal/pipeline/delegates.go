package pipeline

import (
	"errors"
	"net/http"
	"slices"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/auth/token"
	"github.com/quoin-identity/quoin/internal/fault"
)

// Delegates is the kinds of delegated caller that a route allows, which by default
// is none. No route allows a token from an EC2 key.
type Delegates uint8

// The kinds of delegated caller, and the usual sets of them.
const (
	ViaTrust Delegates = 1 << iota
	ViaOAuth1
	ViaRestrictedApplication
	ViaUnrestrictedApplication

	ViaApplication = ViaRestrictedApplication | ViaUnrestrictedApplication
	ViaAny         = ViaTrust | ViaOAuth1 | ViaApplication
)

// Allowing opens routes to some delegated callers, who must still pass the rule.
// Open none through which a caller could get or read a secret that outlasts its own
// delegation.
func Allowing(who Delegates, routes ...[]Route) []Route {
	all := slices.Concat(routes...)
	for i := range all {
		all[i].Allows |= who
	}
	return all
}

func delegateKind(g *token.Token) Delegates {
	switch {
	case g.Methods&format.MethodEC2 != 0:
		return 0
	case g.Origin.Kind == format.Trust:
		return ViaTrust
	case g.Origin.Kind == format.OAuth1, g.Delegation == nil: // the second is of Keystone's, and gets the least
		return ViaOAuth1
	case g.Origin.Kind != format.ApplicationCredential:
		return 0
	case g.Delegation.ApplicationCredential.Unrestricted:
		return ViaUnrestrictedApplication
	default:
		return ViaRestrictedApplication
	}
}

// ErrDelegated refuses a delegated caller of a kind that the route does not allow.
var ErrDelegated = fault.Refused("make this call with a delegated token")

var errOutsideRules = fault.Unauthorized(errors.New("the token's access rules do not allow the request"))

// AllowDelegate is the one place where a delegated caller is refused. As in
// keystonemiddleware, access rules never stop a service from validating tokens.
func AllowDelegate(caller *token.Token, who Delegates, method, path string) error {
	switch {
	case !caller.Delegated():
		return nil
	case delegateKind(caller)&who == 0:
		return ErrDelegated
	case (method == http.MethodGet && path == TokensPath) || caller.Delegation == nil || caller.Delegation.Permits("identity", method, path):
		return nil
	default:
		return errOutsideRules
	}
}
