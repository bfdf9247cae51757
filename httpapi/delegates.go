package httpapi

import (
	"errors"
	"net/http"
	"slices"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/auth/token"
	"github.com/quoin-identity/quoin/internal/fault"
)

// delegates is the kinds of delegated caller that a route allows, which by default
// is none. No route allows a token from an EC2 key.
type delegates uint8

const (
	viaTrust delegates = 1 << iota
	viaOAuth1
	viaRestrictedApplication
	viaUnrestrictedApplication

	viaApplication = viaRestrictedApplication | viaUnrestrictedApplication
	viaAny         = viaTrust | viaOAuth1 | viaApplication
)

// allowing opens routes to some delegated callers, who must still pass the rule.
// Open none through which a caller could get or read a secret that outlasts its own
// delegation.
func allowing(who delegates, routes ...[]route) []route {
	all := slices.Concat(routes...)
	for i := range all {
		all[i].allows |= who
	}
	return all
}

func delegateKind(g *token.Token) delegates {
	switch {
	case g.Methods&format.MethodEC2 != 0:
		return 0
	case g.Origin.Kind == format.Trust:
		return viaTrust
	case g.Origin.Kind == format.OAuth1, g.Delegation == nil: // the second is of Keystone's, and gets the least
		return viaOAuth1
	case g.Origin.Kind != format.ApplicationCredential:
		return 0
	case g.Delegation.ApplicationCredential.Unrestricted:
		return viaUnrestrictedApplication
	default:
		return viaRestrictedApplication
	}
}

var (
	errDelegated    = fault.Refused("make this call with a delegated token")
	errOutsideRules = fault.Unauthorized(errors.New("the token's access rules do not allow the request"))
)

// allowDelegate is the one place where a delegated caller is refused. As in
// keystonemiddleware, access rules never stop a service from validating tokens.
func allowDelegate(caller *token.Token, who delegates, method, path string) error {
	switch {
	case !caller.Delegated():
		return nil
	case delegateKind(caller)&who == 0:
		return errDelegated
	case (method == http.MethodGet && path == tokensPath) || caller.Delegation == nil || caller.Delegation.Permits("identity", method, path):
		return nil
	default:
		return errOutsideRules
	}
}
