package httpapi_test

import (
	"cmp"
	"errors"
	"io/fs"
	"net/netip"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/quoin-identity/quoin/httpapi"
	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

func TestDiscoveryNeedsNoTokenAndPointsToV3(t *testing.T) {
	c := apitest.NewNamedCloud(t)
	version := c.Send(c.As("junk"), "200 GET /v3").Has("version.id", `"v3.14"`).Has("version.status", `"stable"`).
		Has("version.links", `[{"rel":"self","href":"http://identity.test/v3/"}]`).
		Has("version.media-types.0.type", `"application/vnd.openstack.identity-v3+json"`)
	root := c.Send(c.As(""), "300 GET /").Has(`versions.values.#(id=="v3.14")`, version.JSON("version").Raw)
	c.ExpectHeader(root, "Location", "http://identity.test/v3/")
}

func TestJSONHomeDescribesTheRoutes(t *testing.T) {
	c := apitest.NewNamedCloud(t)
	const relations = "https://docs.openstack.org/api/openstack-identity/3/"
	for path, prefix := range map[string]string{"/": "/v3", "/v3": ""} {
		r := c.As("").With("Accept", "application/json;q=0.5, application/json-home").Get(path).Expect(200)
		c.ExpectHeader(r, "Content-Type", "application/json-home")
		resources := r.JSON("resources").Map()
		for rel, want := range map[string]string{
			"rel/users":                    `{"href":"` + prefix + `/users"}`,
			"rel/user":                     `{"href-template":"` + prefix + `/users/{user_id}","href-vars":{"user_id":"` + relations + `param/user_id"}}`,
			"rel/limit_model":              `{"href":"` + prefix + `/limits/model","hints":{"status":"experimental"}}`,
			"ext/OS-REVOKE/1.0/rel/events": `{"href":"` + prefix + `/OS-REVOKE/events"}`,
		} {
			if got := resources[relations+rel].Raw; got != want {
				t.Errorf("%s at %s is %s, want %s", rel, path, got, want)
			}
		}
	}
	for _, accept := range []string{"*/*", "application/json, application/json-home;q=0.9", "junk;;"} {
		c.As("").With("Accept", accept).Get("/v3").Has("version.id", `"v3.14"`)
	}
}

// The list has a path on each line. It is in the file KEYSTONE_PATHS, or one beside the repository.
// Package differential compares the same through a running Keystone's JSON Home.
func TestEveryPathOfKeystonesIsServed(t *testing.T) {
	text, err := os.ReadFile(cmp.Or(os.Getenv("KEYSTONE_PATHS"), "../../shared/reference/keystone-paths.txt"))
	if errors.Is(err, fs.ErrNotExist) && os.Getenv("KEYSTONE_PATHS") == "" {
		t.Skip("the list is not here")
	}
	if err != nil {
		t.Fatal(err)
	}
	served, paths := map[string]bool{}, regexp.MustCompile(`(?m)^/\S*`).FindAllString(string(text), -1)
	for _, r := range apitest.New(t).API.RouteInfos() {
		served[apitest.FillRoute(r.Path, nil)] = true
	}
	for _, path := range paths {
		if !served[apitest.FillRoute(path, nil)] {
			t.Errorf("%s is not served", path)
		}
	}
	if len(paths) < 100 {
		t.Errorf("the list has only %d paths", len(paths))
	}
}

func TestForwardedHeadersAreBelievedOnlyFromATrustedProxy(t *testing.T) {
	// Requests made by httptest come from 192.0.2.1.
	c := apitest.NewNamedCloud(t, func(s *apitest.Setup) { s.API.TrustedProxies = []netip.Prefix{netip.MustParsePrefix("192.0.2.0/24")} })
	wary := apitest.New(t, func(s *apitest.Setup) { s.API.TrustedProxies = []netip.Prefix{netip.MustParsePrefix("192.0.2.2/32")} })
	for headers, want := range map[string]string{
		"Proto|HTTPS": "https://identity.test",
		"Proto|https|Host|cloud.example|Port|443":        "https://cloud.example",
		"Host|cloud.example|Port|5000|Prefix|/identity/": "http://cloud.example:5000/identity",
		"Host|[2001:db8::1]:81|Port|82":                  "http://[2001:db8::1]:81",
		"Host|client.example, cloud.example":             "http://cloud.example",
		`Host|cloud.example"`:                            apitest.URL,
		"Proto|gopher":                                   apitest.URL,
		"Prefix|/a b":                                    apitest.URL,
	} {
		for cloud, want := range map[*apitest.Cloud]string{c.Cloud: want, wary: apitest.URL} {
			client := cloud.As("")
			for pair := range slices.Chunk(strings.Split(headers, "|"), 2) {
				client = client.With("X-Forwarded-"+pair[0], pair[1])
			}
			client.Get("/v3").Has("version.links.0.href", `"`+want+`/v3/"`)
		}
	}
	c.Admin.With("X-Forwarded-Prefix", "/identity").Get("/identity/v3/users").Has("links.self", `"http://identity.test/identity/v3/users"`)
	wary.Admin.With("X-Forwarded-Prefix", "/identity").Get("/identity/v3/users").Expect(404)
}

func TestAPublicURLsPathMayBeSentOrNotAndBeginsEveryLink(t *testing.T) {
	c := apitest.NewNamedCloud(t, func(s *apitest.Setup) { s.API.PublicURL = "https://cloud.example/identity/v3/" })
	for _, prefix := range []string{"", "/identity", "//identity/"} {
		c.Send(c.Admin.With("X-Forwarded-Host", "other.example"), "200 GET "+prefix+"/v3/domains?name=Default").
			Has("links.self", `"https://cloud.example/identity/v3/domains?name=Default"`).
			Has("domains.0.links.self", `"https://cloud.example/identity/v3/domains/default"`)
	}
	c.ExpectHeader(c.SendAsAdmin("300 GET /identity"), "Location", "https://cloud.example/identity/v3/")
}

func TestMistakesInTheOptionsAreReportedTogether(t *testing.T) {
	err := httpapi.Options{PublicURL: "cloud.example", MaxBodySize: 1, MaxProjectDepth: -1, LimitModel: "steep", PolicyFile: "absent.yaml"}.Check()
	for _, want := range []string{"public URL", "body size", "project depth", "steep", "absent.yaml"} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q is not in: %v", want, err)
		}
	}
}

// The requests are those of Keystone's "API Examples using Curl", in its order.
func TestKeystonesCurlExamplesWork(t *testing.T) {
	c := apitest.NewNamedCloud(t)
	const admin = `"name": "admin", "domain": { "id": "default" }, "password": "` + apitest.Password + `"`
	c.Add("project", "demo")
	c.Add("group", "g")
	c.SendAsAdmin("204 PUT /v3/projects/<demo>/users/<root>/roles/<admin>\n204 PUT /v3/domains/default/users/<root>/roles/<admin>")
	c.IDs["token"] = c.LoginWith(201, admin, "").Client().Token
	c.LoginWith(201, admin, `{ "project": { "name": "demo", "domain": { "id": "default" } } }`).Has("token.project.name", `"demo"`)
	c.LoginWith(201, admin, `{ "domain": { "id": "default" } }`).Has("token.domain.name", `"Default"`)
	c.Send(c.As(""), `201 POST /v3/auth/tokens { "auth": { "identity": { "methods": ["token"], "token": { "id": "<token>" } } } }`).Has("token.audit_ids.#", "2")
	c.Send(c.As(c.IDs["token"]).With("X-Subject-Token", c.IDs["token"]), "204 DELETE /v3/auth/tokens")
	c.SendAsAdmin("200 GET /v3/domains").Has("links", `{"self":"http://identity.test/v3/domains","next":null,"previous":null}`)
	c.SendAsAdmin(`201 POST /v3/domains { "domain": { "name": "newdomain"}}`).Has("domain.enabled", "true")
	c.Lists(c.Admin, "/v3/projects", "home demo")
	c.SendAsAdmin(`200 PATCH /v3/projects/<demo> { "project": { "enabled": false } }`).Has("project.enabled", "false")
	c.SendAsAdmin("200 GET /v3/services").Lists("services.#.type", "identity")
	c.SendAsAdmin("200 GET /v3/endpoints").Lists("endpoints.#.interface", "admin", "internal", "public").Has("endpoints.0.region", `"RegionOne"`)
	c.Lists(c.Admin, "/v3/users", "root")
	c.IDs["new"] = c.SendAsAdmin(`201 POST /v3/users {"user": {"name": "newuser", "password": "changeme"}}`).Has("user.domain_id", `"default"`).Text("user.id")
	c.SendAsAdmin("200 GET /v3/users/<new>").Has("user.links.self", c.Fill(`"http://identity.test/v3/users/<new>"`))
	c.SendAsAdmin(`
		204 POST /v3/users/<new>/password { "user": {"password": "newuserpwd", "original_password": "changeme"} }
		200 PATCH /v3/users/<new> { "user": {"password": "newuserpwd"} }
		204 PUT /v3/projects/<demo>/groups/<g>/roles/<member>`)
}
