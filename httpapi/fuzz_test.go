package httpapi_test

import (
	"encoding/json"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

// FuzzFilters sends a query to each list. No filter may cause a 500, or a reply that is not JSON.
func FuzzFilters(f *testing.F) {
	c := apitest.New(f, apitest.Quiet)
	project := c.Create("project", `"name":"Ünï","tags":["a","b"]`)
	user, _ := c.Persona("u", "member", apitest.OnProject(project))
	var lists []string
	for _, r := range c.API.RouteInfos() {
		path := strings.NewReplacer("{user_id}", user, "{project_id}", project, "{domain_id}", "default").Replace(r.Path)
		if r.Method == http.MethodGet && !r.Public && !strings.Contains(path, "{") && !strings.HasSuffix(path, "/revoked") {
			lists = append(lists, path)
		}
	}
	for i, query := range []string{
		"name__icontains=%C3%BC&enabled=0&limit=1", "tags-any=a,b&not-tags=c&is_domain=false&marker=" + project, "password_expires_at=lt:2030-03-01T12:00:00Z",
		"effective&include_names=1&include_subtree&scope.project.id=" + project + "&scope.OS-INHERIT:inherited_to=projects",
		"since=2030-03-01T12:00:00.5%2B01:00&revoked_since=Fri,+01+Mar+2030+12:00:00+GMT", "parents_as_ids&subtree_as_list&limit=-1&name=%zz;",
	} {
		for list := i; list < len(lists); list += 3 {
			f.Add(uint8(list), query)
		}
	}
	f.Fuzz(func(t *testing.T, list uint8, query string) {
		target := lists[int(list)%len(lists)] + "?" + query
		if _, err := url.ParseRequestURI(target); err != nil || strings.Contains(query, " ") {
			t.Skip("it can't be sent")
		}
		c.T = t
		if r := c.Admin.Get(target); r.Body != "" && !json.Valid([]byte(r.Body)) {
			t.Errorf("%s: %s", target, r.Body)
		}
	})
}
