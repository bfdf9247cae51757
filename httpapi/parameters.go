package httpapi

import (
	"cmp"
	"fmt"
	"iter"
	"maps"
	"slices"
	"strings"

	"github.com/quoin-identity/quoin/internal/storage/state"
)

// pathParameter declares a name that paths have in braces.
type pathParameter struct {
	name string
	// relation is its name in JSON Home, if that is another: a name, or an extension, a slash and a name.
	relation string
	// lookUp finds the record that a value names, and returns how to show it. A rule sees
	// user_id's as target.user, and so on. It is nil if the guard has nothing to look up.
	lookUp func(c *call, v state.View, id string) (show func() any, err error)
}

// indexParameters refuses a name that is declared twice, or that a route uses undeclared: the
// guard would look up no record for it, and the rule would see none.
func indexParameters(declared []pathParameter, routes []route) (map[string]pathParameter, error) {
	byName := map[string]pathParameter{}
	for _, p := range declared {
		if _, taken := byName[p.name]; taken {
			return nil, fmt.Errorf("the path parameter %s is declared twice", p.name)
		}
		byName[p.name] = p
	}
	for _, r := range routes {
		for name := range r.parameterNames() {
			if _, known := byName[name]; !known {
				return nil, fmt.Errorf("the route %s %s has the parameter %s, which no subject declares", r.method, r.path, name)
			}
		}
	}
	return byName, nil
}

// parameterNames yields the parameters of the route's path, in order.
func (r *route) parameterNames() iter.Seq[string] {
	return func(yield func(string) bool) {
		for segment := range strings.SplitSeq(r.path, "/") {
			name, ok := parameter(segment)
			if ok && !yield(name) {
				return
			}
		}
	}
}

// mountedRoutes returns every route of the API, which the caller must not change.
func (c *call) mountedRoutes() []route { return c.shared.routes }

// parameterRelation returns a parameter's name in JSON Home.
func (c *call) parameterRelation(name string) string {
	return cmp.Or(c.shared.parameters[name].relation, name)
}

// loadPathRecords adds the path's records to the target, and returns the fault of
// the first that is missing and is not excused.
func (c *call) loadPathRecords(excused ...string) (missing error) {
	if c.route.skipPathLookup {
		return nil
	}
	for name := range c.route.parameterNames() {
		lookUp, id := c.shared.parameters[name].lookUp, c.params[name]
		if lookUp == nil || id == "" {
			continue
		}
		show, err := lookUp(c, c.view, id)
		c.target.setLazily(strings.TrimSuffix(name, "_id"), show)
		if !slices.Contains(excused, name) {
			missing = cmp.Or(missing, err)
		}
	}
	return missing
}

// targetOf returns the target of a v3 path that has these parameters, and the fault
// of the first that names nothing.
func (c *call) targetOf(v state.View, params map[string]string) (t *target, missing error) {
	t = &target{params: params}
	for _, name := range slices.Sorted(maps.Keys(params)) {
		show, err := c.shared.parameters[name].lookUp(c, v, params[name])
		t.setLazily(strings.TrimSuffix(name, "_id"), show)
		missing = cmp.Or(missing, err)
	}
	return t, missing
}
