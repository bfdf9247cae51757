package verify

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

// TestEachKindOfDifferenceIsReported has a Quoin play Keystone, with some answers rewritten.
func TestEachKindOfDifferenceIsReported(t *testing.T) {
	c := apitest.New(t)
	user := c.Create("user", `"name":"u","email":"old"`)
	c.Create("credential", `"user_id":%q,"type":"totp","blob":"hunter2"`, user)
	quoin := httptest.NewServer(c.API)
	defer quoin.Close()
	compare := func(path, from, to string) string {
		keystone := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			r.Header.Del("Accept-Encoding")
			got := httptest.NewRecorder()
			c.API.ServeHTTP(got, r)
			body := got.Body.String()
			if strings.HasPrefix(r.URL.RequestURI(), "/v3"+path) {
				body = strings.ReplaceAll(body, from, to)
			}
			w.Header().Set("X-Subject-Token", got.Header().Get("X-Subject-Token"))
			if strings.Contains(r.URL.Path, "OS_REVOKE") {
				got.Code = http.StatusNotFound
			}
			w.WriteHeader(got.Code)
			fmt.Fprint(w, body)
		}))
		defer keystone.Close()
		job := Job{Keystone: Server{keystone.URL + "/v3", keystone.Client()}, Quoin: Server{quoin.URL + "/v3", quoin.Client()}, Login: c.Admin.Token, Tokens: []string{"dead"}, Progress: func() {}}
		report, err := job.Run(t.Context())
		if err != nil || report.Records < 20 || report.Tokens < 5 {
			t.Fatalf("%+v: %v", report, err)
		}
		return strings.Join(report.Differences, "\n")
	}
	if got := compare("", "", ""); got != "" {
		t.Errorf("equal clouds differ:\n%s", got)
	}
	for want, change := range map[string][3]string{
		`"email" is "new" in Keystone and "old" in Quoin`:   {"/users", `"old"`, `"new"`},
		`/users?domain_id=default: only Quoin has "` + user: {"/users", user, "other"},
		"blob differs":                  {"/credentials", "hunter2", "hunter3"},
		"only Keystone has {":           {"/role_assignments?effective", c.RoleID("reader"), "other"},
		`the login's token: "roles" is`: {"/auth/tokens", `"reader"`, `"other"`},
		"Keystone cuts the list short":  {"/regions", `"regions"`, `"truncated":true,"regions"`},
	} {
		if got := compare(change[0], change[1], change[2]); !strings.Contains(got, want) || strings.Contains(got, "hunter") {
			t.Errorf("%q is missing, or a secret is not:\n%s", want, got)
		}
	}
	itself := Server{quoin.URL + "/v3", quoin.Client()}
	if _, err := (Job{Keystone: itself, Quoin: itself, Login: c.Admin.Token}).Run(t.Context()); err == nil {
		t.Error("a server was compared with itself")
	}
}
