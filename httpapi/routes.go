package httpapi

import (
	"fmt"
	"slices"

	"github.com/quoin-identity/quoin/internal/auth/policy"
)

// route is one method of one path. A GET route serves HEAD too, unless the path
// has a HEAD route of its own.
type route struct {
	method string
	// path has its parameters in braces. One that [pathRecords] knows is looked up
	// for the policy's target, and gives 404 if it names nothing.
	path string
	// rule is the policy rule that a caller must pass, or [public].
	rule string
	// rel is the path's relation in JSON Home: a name, or an extension, a slash
	// and a name. One route of each path has it.
	rel string
	// aim, if set, adds to the target before the rule is checked.
	aim func(*call) error
	// check, if set, authenticates and checks the rule in place of [call.guard].
	check func(*call) error
	// missingFirst answers 404 before 403, where Keystone does.
	missingFirst bool
	// missingLater is the parameters that missingFirst does not hold for.
	missingLater []string
	// creates keeps the guard from looking up the path's records, for a route that
	// makes one or that finds it in a way of its own.
	creates bool
	// probes says that the route answers even on a node that is cut off.
	probes bool
	// admits is the delegated callers that may go on to the rule.
	admits delegates
	// action is what the audit log calls a change by a route that has no rule to name it.
	action string
	// form says that the body is a form, not JSON.
	form   bool
	handle func(*call) (*reply, error)
}

// public is the rule of a route that takes no token, because it is discovery or
// because the request proves who sends it.
const public = "(public)"

func (a *API) routeTable() []route {
	return slices.Concat(
		discoveryRoutes(), healthRoutes(), tokenRoutes(),
		admitting(viaAny,
			scopeRoutes(), revokeRoutes(),
			domainRoutes(), domainConfigRoutes(), projectRoutes(), userRoutes(), groupRoutes(),
			roleRoutes(), inferenceRoutes(), grantRoutes(), assignmentRoutes(),
			regionRoutes(), services.routes(), endpoints.routes(), endpointFilterRoutes(),
			policyRoutes(), limitRoutes(), signedLoginRoutes(), kdsRoutes(), federationRoutes(),
		),
		// These hand out or reveal secrets. Each says for itself whom it admits.
		credentialRoutes(), ec2KeyRoutes(), trustRoutes(), oauth1Routes(), oauth2Routes(), applicationRoutes(),
		federatedLoginRoutes(), webSSORoutes(), samlRoutes(),
		a.v2Routes(),
	)
}

func (r *route) validate() error {
	if r.rule != public && !policy.Default().Defines(r.rule) {
		return fmt.Errorf("the route %s %s names no policy rule", r.method, r.path)
	}
	return nil
}
