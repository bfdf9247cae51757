package pipeline

import (
	"cmp"
	"fmt"
	"iter"
	"maps"
	"slices"
	"strings"

	"github.com/quoin-identity/quoin/httpapi/internal/routing"
	"github.com/quoin-identity/quoin/internal/storage/state"
)

// PathParameter declares a name that paths have in braces.
type PathParameter struct {
	Name string
	// Relation is its name in JSON Home, if that is another: a name, or an extension, a slash and a name.
	Relation string
	// LookUp finds the record that a value names, and returns how to show it. A rule sees
	// user_id's as target.user, and so on. It is nil if the guard has nothing to look up.
	LookUp func(c *Call, v state.View, id string) (show func() any, err error)
}

// indexParameters refuses a name that is declared twice, or that a route uses undeclared: the
// guard would look up no record for it, and the rule would see none.
func indexParameters(declared []PathParameter, routes []Route) (map[string]PathParameter, error) {
	byName := map[string]PathParameter{}
	for _, p := range declared {
		if _, taken := byName[p.Name]; taken {
			return nil, fmt.Errorf("the path parameter %s is declared twice", p.Name)
		}
		byName[p.Name] = p
	}
	for _, r := range routes {
		for name := range r.ParameterNames() {
			if _, known := byName[name]; !known {
				return nil, fmt.Errorf("the route %s %s has the parameter %s, which no subject declares", r.Method, r.Path, name)
			}
		}
	}
	return byName, nil
}

// ParameterNames yields the parameters of the route's path, in order.
func (r *Route) ParameterNames() iter.Seq[string] {
	return func(yield func(string) bool) {
		for segment := range strings.SplitSeq(r.Path, "/") {
			name, ok := routing.Parameter(segment)
			if ok && !yield(name) {
				return
			}
		}
	}
}

// MountedRoutes returns every route of the API, which the caller must not change.
func (c *Call) MountedRoutes() []Route { return c.shared.routes }

// ParameterRelation returns a parameter's name in JSON Home.
func (c *Call) ParameterRelation(name string) string {
	return cmp.Or(c.shared.parameters[name].Relation, name)
}

// LoadPathRecords adds the path's records to the target, and returns the fault of
// the first that is missing and is not excused.
func (c *Call) LoadPathRecords(excused ...string) (missing error) {
	if c.Route.SkipPathLookup {
		return nil
	}
	for name := range c.Route.ParameterNames() {
		lookUp, id := c.shared.parameters[name].LookUp, c.Params[name]
		if lookUp == nil || id == "" {
			continue
		}
		show, err := lookUp(c, c.View, id)
		c.Target.setLazily(strings.TrimSuffix(name, "_id"), show)
		if !slices.Contains(excused, name) {
			missing = cmp.Or(missing, err)
		}
	}
	return missing
}

// TargetOf returns the target of a v3 path that has these parameters, and the fault
// of the first that names nothing.
func (c *Call) TargetOf(v state.View, params map[string]string) (t *Target, missing error) {
	t = &Target{Params: params}
	for _, name := range slices.Sorted(maps.Keys(params)) {
		show, err := c.shared.parameters[name].LookUp(c, v, params[name])
		t.setLazily(strings.TrimSuffix(name, "_id"), show)
		missing = cmp.Or(missing, err)
	}
	return t, missing
}
