package differential

import (
	"maps"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/tidwall/gjson"
)

// route is a method and a path, which has a * for each parameter.
type route struct{ method, path string }

var parameter = regexp.MustCompile(`\{\w+\}`)

// paths returns those of a server's JSON Home, and the two that serve it.
func (s *server) paths(t *testing.T) []string {
	home := s.send(t, &step{where: "JSON Home", caller: "nobody", method: http.MethodGet, path: "/", headers: []pair{{"Accept", "application/json-home"}}})
	paths := []string{"/", "/v3"}
	for _, resource := range gjson.Get(home.body, "resources").Map() {
		paths = append(paths, parameter.ReplaceAllString(resource.Get("href").Str+resource.Get("href-template").Str, "*"))
	}
	return paths
}

// routes returns what a server says that it allows at some paths. HEAD is left out,
// because every GET is also sent as a HEAD.
func (s *server) routes(t *testing.T, paths []string) map[route]bool {
	routes := map[route]bool{}
	for _, path := range paths {
		r := s.send(t, &step{where: "listing routes", caller: "nobody", method: http.MethodOptions, path: strings.ReplaceAll(path, "*", "x")})
		for method := range strings.SplitSeq(r.header.Get("Allow"), ", ") {
			if !slices.Contains([]string{"", http.MethodHead, http.MethodOptions}, method) {
				routes[route{method, path}] = true
			}
		}
	}
	return routes
}

// routeOf returns a trial's route. Of two paths that fit, the one with fewer parameters is meant.
func routeOf(tr *trial, paths []string) route {
	asked, _, _ := strings.Cut(tr.request.path, "?")
	fits := func(segment, wanted string) bool { return wanted == "*" || wanted == segment }
	var best string
	for _, path := range paths {
		closer := best == "" || strings.Count(path, "*") < strings.Count(best, "*")
		if closer && slices.EqualFunc(strings.Split(asked, "/"), strings.Split(path, "/"), fits) {
			best = path
		}
	}
	return route{tr.request.method, best}
}

// onlyQuoins reports whether Keystone lacks a route, which then needs no trial.
func (r route) onlyQuoins() bool {
	return strings.HasPrefix(r.path, "/v3/OS-KDS/") || slices.Contains([]route{
		{http.MethodPost, "/v3/OS-REVOKE/events"},
		{http.MethodGet, "/v3/OS-INHERIT/projects/*/users/*/roles/inherited_to_projects"},
		{http.MethodGet, "/v3/OS-INHERIT/projects/*/groups/*/roles/inherited_to_projects"},
	}, r)
}

// needsAssertion reports whether only an identity provider's word lets a request succeed.
func (r route) needsAssertion() bool {
	return strings.Contains(r.path, "/websso") || strings.HasSuffix(r.path, "/protocols/*/auth")
}

// A route that only ever refuses would compare well whatever its handler does.
func TestEveryRouteHasATrialInWhichSomeoneSucceeds(t *testing.T) {
	quoin := buildQuoin(t)
	_, front := quoinFront(t, quoin, "", true, newSAMLSigner(t))
	paths := quoin.paths(t)
	covered := map[route]bool{}
	for _, tr := range loadTrials(t) {
		r := routeOf(tr, paths)
		g := newStage(quoin, tr)
		for _, persona := range personas {
			covered[r] = covered[r] || r.needsAssertion() || g.attempt(t, front, persona).status < http.StatusBadRequest
		}
		g.clear(t)
	}
	routes := quoin.routes(t, paths)
	if len(routes) < len(paths) {
		t.Errorf("found only %d routes at %d paths", len(routes), len(paths))
	}
	for r := range routes {
		if !covered[r] && !r.onlyQuoins() {
			t.Errorf("%s %s has no trial that succeeds", r.method, r.path)
		}
	}
}

func TestEveryRouteThatBothServeHasATrial(t *testing.T) {
	keystone, quoin := findKeystone(t, "routes"), startQuoin(t, "routes")
	paths := slices.Concat(keystone.paths(t), quoin.paths(t))
	theirs, ours := keystone.routes(t, paths), quoin.routes(t, paths)
	shared := maps.Clone(ours)
	maps.DeleteFunc(shared, func(r route, _ bool) bool { return !theirs[r] })
	t.Logf("both serve %d routes", len(shared))
	for r := range ours {
		if shared[r] == r.onlyQuoins() {
			t.Errorf("%s %s: that Keystone serves it is %t, which onlyQuoins contradicts", r.method, r.path, shared[r])
		}
	}
	for _, tr := range loadTrials(t) {
		delete(shared, routeOf(tr, paths))
	}
	for r := range shared {
		t.Errorf("%s %s has no trial", r.method, r.path)
	}
}
