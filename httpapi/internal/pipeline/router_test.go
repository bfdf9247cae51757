package pipeline

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/quoin-identity/quoin/httpapi/internal/routing"
)

func TestARouteWithoutAKnownRuleCannotBeRegistered(t *testing.T) {
	for _, rule := range []string{"", "identity:no_such_rule"} {
		_, err := newRouter([]Route{{Method: http.MethodGet, Path: "/v3/things", Rule: rule}})
		if err == nil || !strings.Contains(err.Error(), "GET /v3/things") {
			t.Errorf("the rule %q: got %v", rule, err)
		}
	}
}

func TestARouteCannotBeRegisteredTwice(t *testing.T) {
	r := Route{Method: http.MethodGet, Path: "/v3/things", Rule: Public}
	if _, err := newRouter([]Route{r, r}); err == nil {
		t.Error("both were taken")
	}
}

func TestAFixedSegmentWinsOverAParameterBesideIt(t *testing.T) {
	var routes []Route
	for _, path := range []string{"/", "/a/{id}", "/a/model", "/a/{id}/parts/{part}", "/a/model/notes", "/a/{other}/notes"} {
		routes = append(routes, Route{Method: http.MethodGet, Path: path, Rule: Public})
	}
	rt, err := newRouter(routes)
	if err != nil {
		t.Fatal(err)
	}
	for path, want := range map[string]string{
		"/": "/ map[]", "/a/model": "/a/model map[]", "/a/models": "/a/{id} map[id:models]", "/a/:1": "/a/{id} map[id::1]",
		"/a/model/notes": "/a/model/notes map[]", "/a/x/notes": "/a/{other}/notes map[other:x]",
		"/a/model/parts/p": "/a/{id}/parts/{part} map[id:model part:p]",
		"/a":               "", "/a/x/parts": "", "/b/x": "",
	} {
		got := ""
		if found, values := rt.Find(path, routing.Segments(path)); found != nil {
			got = fmt.Sprint(found[http.MethodHead].Path, " ", values)
		}
		if got != want {
			t.Errorf("%s finds %q, want %q", path, got, want)
		}
	}
}

func TestAParameterMustBeDeclaredOnce(t *testing.T) {
	routes := []Route{{Method: http.MethodGet, Path: "/v3/things/{thing_id}", Rule: Public}}
	thing := PathParameter{Name: "thing_id"}
	if _, err := indexParameters([]PathParameter{thing}, routes); err != nil {
		t.Error(err)
	}
	for _, declared := range [][]PathParameter{nil, {thing, thing}} {
		_, err := indexParameters(declared, routes)
		if err == nil || !strings.Contains(err.Error(), "thing_id") {
			t.Errorf("declared %d times: got %v", len(declared), err)
		}
	}
}
