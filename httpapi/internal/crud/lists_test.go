package crud_test

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"

	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

func TestListsTakeKeystonesFilters(t *testing.T) {
	c := apitest.NewNamedCloud(t)
	c.Add("domain", "d")
	c.Add("domain", "off", `"enabled":false`)
	c.Add("project", "Alpha", `"tags":["x","y"]`)
	c.Add("project", "alphabet", `"domain_id":"<d>","tags":["x"]`)
	c.Add("project", "Beta", `"parent_id":"<Alpha>","enabled":false,"tags":["z"]`)
	c.Add("user", "Ann", `"domain_id":"<d>"`)
	c.Add("user", "Joanna", `"enabled":false`)
	c.Add("group", "g", `"domain_id":"<d>"`)
	c.Add("group", "h")
	c.Add("service", "nova", `"type":"compute"`)
	c.AddEndpoint("e", "nova", "public", "http://e.test", `"region":"Two"`)
	c.AddEndpoint("f", "nova", "admin", "http://f.test")
	for query, names := range map[string]string{
		"projects": "home Alpha alphabet Beta", "projects?is_domain=true": "default d off", "projects?name=Default": "",
		"projects?name=ALPHA": "Alpha", "projects?name=": "", "projects?name=a;b": "", "projects?name=100%": "",
		"projects?name__contains=lpha": "Alpha alphabet", "projects?name__contains=ALPHA": "", "projects?name__icontains=BET": "alphabet Beta",
		"projects?name__startswith=al": "alphabet", "projects?name__istartswith=AL": "Alpha alphabet",
		"projects?name__endswith=a": "Alpha Beta", "projects?name__iendswith=ET": "alphabet", "projects?name__iequals=beta": "Beta",
		"projects?domain_id=<d>": "alphabet", "projects?parent_id=<Alpha>": "Beta", "projects?name=Alpha&domain_id=<d>": "",
		"projects?enabled=False": "Beta", "projects?enabled=0": "Beta", "projects?enabled": "home Alpha alphabet",
		"projects?tags=x,y": "Alpha", "projects?tags-any=y,z": "Alpha Beta",
		"projects?not-tags=x,y": "home alphabet Beta", "projects?not-tags-any=y,z": "home alphabet", "projects?tags=x&not-tags=y": "alphabet",
		"domains?enabled=false": "off", "domains?name=D": "d", "domains?name=Alpha": "",
		"users?name__icontains=ann": "Ann Joanna", "users?domain_id=<d>": "Ann", "users?enabled=no": "Joanna",
		"users?idp_id=x": "", "users?password_expires_at=lt:2040-01-01T00:00:00Z": "",
		"groups?domain_id=default": "h", "groups?name=G": "g", "roles?name=Reader": "reader", "roles?name__startswith=m": "manager member",
		"services?type=compute": "nova", "services?name=nova": "nova",
		"endpoints?service_id=<nova>": "e f", "endpoints?service_id=<nova>&interface=admin": "f", "endpoints?region_id=Two": "e",
	} {
		c.Lists(c.Admin, "/v3/"+query, names)
	}
	c.Says(c.SendAsAdmin("400 GET /v3/users?password_expires_at=soon"), "password_expires_at")
}

func TestFollowingNextYieldsEveryRecordOnce(t *testing.T) {
	c := apitest.NewNamedCloud(t)
	c.Add("group", "g")
	for i := range 6 {
		c.Add("user", fmt.Sprint("u", i))
		c.Add("project", fmt.Sprint("p", i))
		c.SendAsAdmin(fmt.Sprintf("204 PUT /v3/groups/<g>/users/<u%d>\n204 PUT /v3/projects/<p%[1]d>/users/<root>/roles/<reader>", i))
	}
	c.SendAsAdmin("204 PUT /v3/system/groups/<g>/roles/<reader>\n204 PUT /v3/system/groups/<g>/roles/<member>\n204 PUT /v3/system/groups/<g>/roles/<admin>")
	for query, key := range map[string]string{
		"users?": "users", "users?domain_id=default&name__startswith=u&": "users", "groups/<g>/users?": "users",
		"projects?": "projects", "users/<root>/projects?": "projects", "system/groups/<g>/roles?": "roles",
	} {
		want := c.SendAsAdmin("200 GET /v3/"+query).Has("links.next", "null").Sorted(key + ".#.id")
		var got []string
		pages := 0
		for next := "/v3/" + query + "limit=2"; next != "" && pages < 10; pages++ {
			r := c.SendAsAdmin("200 GET " + next)
			got, next = append(got, r.Sorted(key+".#.id")...), r.Text("links.next")
		}
		if !slices.Equal(got, want) || pages < 2 || pages != (len(want)+1)/2 {
			t.Errorf("%s: %d pages hold %v, want %v", query, pages, got, want)
		}
	}
	c.SendAsAdmin("400 GET /v3/users?limit=-1\n400 GET /v3/users?limit=few\n404 GET /v3/users?marker=none")
}

func TestALargeReplyIsCompressedOnRequestUnlessItHoldsASecret(t *testing.T) {
	c := apitest.NewNamedCloud(t)
	large := strings.Repeat("large ", 2000)
	c.Add("project", "p", `"description":"`+large+`"`)
	c.Add("credential", "secret", `"user_id":"<root>","type":"cert","blob":"`+large+`"`)
	plain := c.SendAsAdmin("200 GET /v3/projects")
	c.ExpectHeader(plain, "Content-Encoding", "")
	for name, open := range map[string]func(io.Reader) (io.Reader, error){
		"gzip": func(r io.Reader) (io.Reader, error) { return gzip.NewReader(r) },
		"zstd": func(r io.Reader) (io.Reader, error) { return zstd.NewReader(r, zstd.WithDecoderConcurrency(1)) },
	} {
		client := c.Admin.With("Accept-Encoding", name)
		packed := client.Get("/v3/projects")
		_, header, wired := apitest.ListenOnLoopback(c.Cloud)().Exchange(apitest.WireRequest(client, "GET", "/v3/projects", ""))
		if header.Get("Content-Encoding") != name || packed.Header.Get("Content-Encoding") != name || !slices.Contains(header["Vary"], "Accept-Encoding") {
			t.Errorf("the headers for %s are %v and %v", name, header, packed.Header)
		}
		for _, body := range []string{packed.Body, wired} {
			reader, err := open(strings.NewReader(body))
			if err != nil {
				t.Fatal(err)
			}
			if got, err := io.ReadAll(reader); err != nil || string(got) != plain.Body {
				t.Errorf("%s unpacks to %.80s, %v", name, got, err)
			}
		}
		c.ExpectHeader(client.Get("/v3/users"), "Content-Encoding", "")
		c.ExpectHeader(client.Get("/v3/credentials"), "Content-Encoding", "")
	}
}

func TestFollowingNextYieldsEveryRoleAssignmentOnce(t *testing.T) {
	c := apitest.NewNamedCloud(t)
	c.Add("group", "g")
	for i := range 3 {
		c.Add("user", fmt.Sprint("u", i))
		c.SendAsAdmin(fmt.Sprintf("204 PUT /v3/groups/<g>/users/<u%d>", i))
	}
	c.SendAsAdmin("204 PUT /v3/OS-INHERIT/domains/default/groups/<g>/roles/<member>/inherited_to_projects")
	want := c.SendAsAdmin("200 GET /v3/role_assignments?effective").Has("links.next", "null").Sorted("role_assignments")
	var got []string
	pages := 0
	for next := "/v3/role_assignments?effective&limit=3"; next != "" && pages < 20; pages++ {
		r := c.SendAsAdmin("200 GET " + next)
		got, next = append(got, r.Sorted("role_assignments")...), r.Text("links.next")
	}
	slices.Sort(got)
	if !slices.Equal(got, want) || pages < 3 || pages != (len(want)+2)/3 {
		t.Errorf("%d pages hold %v, want %v", pages, got, want)
	}
	c.SendAsAdmin("400 GET /v3/role_assignments?limit=few\n404 GET /v3/role_assignments?marker=none")
}
