package httpapi

import (
	"fmt"

	"github.com/quoin-identity/quoin/internal/auth/policy"
)

// route is one method of one path. A GET route serves HEAD too, unless the path
// has a HEAD route of its own.
type route struct {
	method string
	// path has its parameters in braces. One that names a record is looked up
	// for the policy's target, and gives 404 if it names nothing.
	path string
	// rule is the policy rule that a caller must pass, or [public].
	rule string
	// rel is the path's relation in JSON Home: a name, or an extension, a slash
	// and a name. One route of each path has it.
	rel string
	// experimental has JSON Home say so of the path.
	experimental bool
	// buildTarget, if set, adds to the target before the rule is checked.
	buildTarget func(*call) error
	// check, if set, authenticates and checks the rule in place of [call.guard].
	check func(*call) error
	// missingFirst answers 404 before 403, where Keystone does.
	missingFirst bool
	// missingLater is the parameters that missingFirst does not hold for.
	missingLater []string
	// skipPathLookup keeps the guard from looking up the path's records, for a route that
	// makes one or that finds it in a way of its own.
	skipPathLookup bool
	// probes says that the route answers even on a node that is cut off.
	probes bool
	// allows is the delegated callers that may go on to the rule.
	allows delegates
	// action is what the audit log calls a change by a route that has no rule to name it.
	action string
	// auditIDs, if set, finds in a reply more ids for the audit log.
	auditIDs func(body []byte) map[string]string
	// form says that the body is a form, not JSON.
	form   bool
	handle func(*call) (*reply, error)
}

// public is the rule of a route that takes no token, because it is discovery or
// because the request proves who sends it.
const public = "(public)"

// prepared gives a route a pair of steps. The first is its buildTarget, and runs before the rule
// is checked. What it returns goes to the second, which is its handler.
func prepared[D any](r route, prepare func(*call) (D, error), handle func(*call, D) (*reply, error)) route {
	r.buildTarget = func(c *call) error {
		draft, err := prepare(c)
		if err != nil {
			return err
		}
		c.pending = func(c *call) (*reply, error) { return handle(c, draft) }
		return nil
	}
	r.handle = func(c *call) (*reply, error) { return c.pending(c) }
	return r
}

func (r *route) validate() error {
	if r.rule != public && !policy.Default().Defines(r.rule) {
		return fmt.Errorf("the route %s %s names no policy rule", r.method, r.path)
	}
	return nil
}
