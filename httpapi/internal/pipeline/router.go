package pipeline

import (
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/julienschmidt/httprouter"
)

// router finds routes with httprouter, which refuses a fixed segment beside a
// parameter: /limits/model beside /limits/{id}. So wherever any path has a
// parameter, all paths that could reach that place are registered with one, and
// the few that then share a pattern are told apart by their fixed segments.
type router struct{ tree httprouter.Router }

// routeSet is the routes of one path.
type routeSet struct {
	segments []string
	methods  map[string]*Route
}

func parameter(segment string) (name string, ok bool) {
	return strings.Trim(segment, "{}"), strings.HasPrefix(segment, "{")
}

func newRouter(routes []Route) (*router, error) {
	byPath := map[string]*routeSet{}
	for i := range routes {
		r := &routes[i]
		if err := r.validate(); err != nil {
			return nil, err
		}
		if byPath[r.Path] == nil {
			byPath[r.Path] = &routeSet{strings.FieldsFunc(r.Path, isSlash), map[string]*Route{}}
		}
		if byPath[r.Path].methods[r.Method] != nil {
			return nil, fmt.Errorf("there are two routes for %s %s", r.Method, r.Path)
		}
		byPath[r.Path].methods[r.Method] = r
	}
	var all []*routeSet
	for _, path := range slices.Sorted(maps.Keys(byPath)) { // '{' sorts late, so fixed segments win
		res := byPath[path]
		if get := res.methods[http.MethodGet]; get != nil && res.methods[http.MethodHead] == nil {
			res.methods[http.MethodHead] = get
		}
		all = append(all, res)
	}
	rt := &router{}
	rt.register("", 0, all)
	return rt, nil
}

func isSlash(r rune) bool { return r == '/' }

// register adds the resources whose first segments, up to depth, fit pattern.
func (rt *router) register(pattern string, depth int, resources []*routeSet) {
	wild := slices.ContainsFunc(resources, func(res *routeSet) bool {
		return len(res.segments) > depth && strings.HasPrefix(res.segments[depth], "{")
	})
	var here []*routeSet
	below := map[string][]*routeSet{}
	for _, res := range resources {
		switch {
		case len(res.segments) == depth:
			here = append(here, res)
		case wild:
			below[":"+strconv.Itoa(depth)] = append(below[":"+strconv.Itoa(depth)], res)
		default:
			below[res.segments[depth]] = append(below[res.segments[depth]], res)
		}
	}
	if here != nil {
		rt.tree.GET("/"+strings.TrimPrefix(pattern, "/"), func(w http.ResponseWriter, _ *http.Request, _ httprouter.Params) {
			w.(*candidates).resources = here
		})
	}
	for segment, group := range below {
		rt.register(pattern+"/"+segment, depth+1, group)
	}
}

// candidates is how a handle in the tree gives back its resources.
type candidates struct {
	http.ResponseWriter
	resources []*routeSet
}

// find returns the resource of a clean, escaped path whose unescaped segments are
// given too, and the values of its parameters.
func (rt *router) find(path string, segments []string) (*routeSet, map[string]string) {
	handle, _, _ := rt.tree.Lookup(http.MethodGet, path)
	var found candidates
	if handle != nil {
		handle(&found, nil, nil)
	}
next:
	for _, res := range found.resources {
		values := map[string]string{}
		for i, segment := range res.segments {
			if name, ok := parameter(segment); ok {
				values[name] = segments[i]
			} else if segment != segments[i] {
				continue next
			}
		}
		return res, values
	}
	return nil, nil
}
