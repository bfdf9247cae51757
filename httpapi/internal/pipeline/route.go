package pipeline

import (
	"fmt"
	"net/http"

	"github.com/quoin-identity/quoin/httpapi/internal/routing"
	"github.com/quoin-identity/quoin/internal/auth/policy"
)

// Route is one method of one path. A GET route serves HEAD too, unless the path
// has a HEAD route of its own.
type Route struct {
	Method string
	// Path has its parameters in braces. One that names a record is looked up
	// for the policy's target, and gives 404 if it names nothing.
	Path string
	// Rule is the policy rule that a caller must pass, or [Public].
	Rule string
	// Rel is the path's relation in JSON Home: a name, or an extension, a slash
	// and a name. One route of each path has it.
	Rel string
	// Experimental has JSON Home say so of the path.
	Experimental bool
	// BuildTarget, if set, adds to the target before the rule is checked.
	BuildTarget func(*Call) error
	// Check, if set, authenticates and checks the rule in place of [Call.guard].
	Check func(*Call) error
	// MissingFirst answers 404 before 403, where Keystone does.
	MissingFirst bool
	// MissingLater is the parameters that MissingFirst does not hold for.
	MissingLater []string
	// SkipPathLookup keeps the guard from looking up the path's records, for a route that
	// makes one or that finds it in a way of its own.
	SkipPathLookup bool
	// Probes says that the route answers even on a node that is cut off.
	Probes bool
	// Allows is the delegated callers that may go on to the rule.
	Allows Delegates
	// Action is what the audit log calls a change by a route that has no rule to name it.
	Action string
	// AuditIDs, if set, finds in a reply more ids for the audit log.
	AuditIDs func(body []byte) map[string]string
	// Form says that the body is a form, not JSON.
	Form   bool
	Handle func(*Call) (*Reply, error)
}

// Public is the rule of a route that takes no token, because it is discovery or
// because the request proves who sends it.
const Public = "(public)"

// Prepared gives a route a pair of steps. The first is its BuildTarget, and runs before the rule
// is checked. What it returns goes to the second, which is its handler.
func Prepared[D any](r Route, prepare func(*Call) (D, error), handle func(*Call, D) (*Reply, error)) Route {
	r.BuildTarget = func(c *Call) error {
		draft, err := prepare(c)
		if err != nil {
			return err
		}
		c.pending = func(c *Call) (*Reply, error) { return handle(c, draft) }
		return nil
	}
	r.Handle = func(c *Call) (*Reply, error) { return c.pending(c) }
	return r
}

func (r *Route) validate() error {
	if r.Rule != Public && !policy.Default().Defines(r.Rule) {
		return fmt.Errorf("the route %s %s names no policy rule", r.Method, r.Path)
	}
	return nil
}

// methods is the routes of one path.
type methods map[string]*Route

func newRouter(routes []Route) (*routing.Table[methods], error) {
	byPath := map[string]methods{}
	for i := range routes {
		r := &routes[i]
		if err := r.validate(); err != nil {
			return nil, err
		}
		if byPath[r.Path] == nil {
			byPath[r.Path] = methods{}
		}
		if byPath[r.Path][r.Method] != nil {
			return nil, fmt.Errorf("there are two routes for %s %s", r.Method, r.Path)
		}
		byPath[r.Path][r.Method] = r
	}
	for _, m := range byPath {
		if get := m[http.MethodGet]; get != nil && m[http.MethodHead] == nil {
			m[http.MethodHead] = get
		}
	}
	return routing.New(byPath), nil
}
