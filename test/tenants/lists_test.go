package tenants

import (
	"bufio"
	"compress/gzip"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tidwall/gjson"

	"github.com/quoin-identity/quoin/internal/model/identity"
	"github.com/quoin-identity/quoin/internal/model/revocation"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
	"github.com/quoin-identity/quoin/internal/testsupport/must"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

const effective = "/v3/role_assignments?effective&include_names"

func TestASmallDomainsListsAreLightWorkInALargeCloud(t *testing.T) {
	c := apitest.New(t, apitest.Quiet)
	large, small := newTenant(c, "large"), newTenant(c, "small")
	large.populate(1000, 1000)
	service := c.Create("service", `"type":"compute"`)
	c.Admin.Post("/v3/registered_limits", `{"registered_limits":[{"service_id":%q,"resource_name":"r","default_limit":1}]}`, service).Expect(201)
	for i, project := range append(large.manager.Get("/v3/projects?limit=300").Sorted("projects.#.id"), small.project) {
		c.Admin.Post("/v3/limits", `{"limits":[{"service_id":%q,"resource_name":"r","resource_limit":1,"project_id":%q}]}`, service, project).Expect(201)
		c.Create("role", `"name":"same","domain_id":%q`, c.Create("domain", `"name":"d%d"`, i))
	}
	for path, want := range map[string]int{
		"/v3/role_assignments": 2, effective: 5, effective + "&role.id=" + c.RoleID("reader"): 2,
		effective + "&scope.project.id=" + large.project: 0, "/v3/role_assignments?role.id=" + c.RoleID("member"): 1,
		"/v3/users": 2, "/v3/users?domain_id=" + large.domain: 0, "/v3/projects?parent_id=" + large.domain: 0,
		"/v3/groups": 0, "/v3/domains": 1, "/v3/limits": 1, "/v3/roles": 5, "/v3/roles?name=same": 0, "/v3/credentials": 0,
	} {
		var r *apitest.Response
		heavy := isHeavy(t, c, func() { r = small.manager.Get(path) })
		key, _, _ := strings.Cut(strings.TrimPrefix(path, "/v3/"), "?")
		if got := int(r.Expect(200).JSON(key + ".#").Int()); heavy || got != want {
			t.Errorf("%s has %d entries, want %d; heavy is %v", path, got, want, heavy)
		}
	}
	if !isHeavy(t, c, func() { large.manager.Get("/v3/users") }) {
		t.Error("a list of a thousand users takes no turn")
	}
}

// firstBytes is a client that has read the start of a reply when it calls a function, and then leaves.
type firstBytes struct {
	header http.Header
	then   func()
}

func (f firstBytes) Header() http.Header { return f.header }
func (firstBytes) WriteHeader(int)       {}

func (f firstBytes) Write([]byte) (int, error) {
	f.then()
	return 0, io.ErrClosedPipe
}

func revokeMany(c *apitest.Cloud, count int) {
	for done := 0; done < count; done += 5000 {
		c.Write(func(tx *state.Tx) error {
			for i := done; i < min(count, done+5000); i++ {
				e := &revocation.Event{Token: &revocation.Explicit{ExpiresAt: c.Now().Add(time.Hour).UnixMicro()}}
				copy(e.AuditID[:], fmt.Sprint("audit", i))
				must.Do(revocation.Record(tx, e))
			}
			return nil
		})
	}
}

func TestALongListHoldsLittleMemoryWhileItIsRead(t *testing.T) {
	c := apitest.New(t, apitest.Quiet, apitest.OnDisk(t.TempDir()))
	a := newTenant(c, "a")
	a.populate(8000, 8000)
	revokeMany(c, 15_000)
	c.Admin.Get("/v2.0/certificates/ca").Expect(200)
	c.Admin.Put("/v3/OS-INHERIT/domains/" + a.domain + "/users/" + c.AdminID() + "/roles/" + c.RoleID("reader") + "/inherited_to_projects").Expect(204)
	for _, path := range []string{
		effective, "/v3/users", "/v3/projects", "/v3/auth/projects", "/v2.0/tenants/" + a.project + "/users",
		"/v3/projects/" + a.domain + "?subtree_as_list", "/v3/projects/" + a.domain + "?subtree_as_ids",
		"/v3/OS-REVOKE/events", "/v2.0/tokens/revoked", "/v3/auth/tokens/OS-PKI/revoked?audit_id_only",
	} {
		request := must.Get(http.NewRequestWithContext(t.Context(), http.MethodGet, apitest.URL+path, nil))
		request.Header.Set("X-Auth-Token", c.Admin.Token)
		before, held := heapInUse(), 0
		func() {
			defer func() {
				if cause := recover(); cause != any(http.ErrAbortHandler) {
					t.Errorf("%s was not cut short when its client left: %v", path, cause)
				}
			}()
			c.API.ServeHTTP(firstBytes{http.Header{}, func() { held = heapInUse() - before }}, request)
		}()
		if held > 512<<10 {
			t.Errorf("%s holds %d bytes", path, held)
		}
	}
}

func TestALongListIsTheSameHoweverItIsAskedFor(t *testing.T) {
	c := apitest.New(t, apitest.Quiet)
	a := newTenant(c, "a")
	a.populate(30, 30)
	want := a.manager.Get(effective).Expect(200).Has("role_assignments.#", "935").Body
	dial, request := apitest.ListenOnLoopback(c), apitest.WireRequest(a.manager, http.MethodGet, effective, "")

	wire := dial()
	for range 50 { // which is more than the places that a user has
		if status, _, body := wire.Exchange(strings.Replace(request, "GET", "HEAD", 1)); status != http.StatusOK || body != "" {
			t.Fatalf("HEAD gives %d and %d bytes", status, len(body))
		}
	}
	if _, header, body := wire.Exchange(request); body != want || header.Get("Content-Type") != "application/json" {
		t.Errorf("in chunks it has %d bytes of %d, and %v", len(body), len(want), header)
	}
	_, header, zipped := wire.Exchange(apitest.WireRequest(a.manager.With("Accept-Encoding", "gzip"), http.MethodGet, effective, ""))
	if body := must.Get(io.ReadAll(must.Get(gzip.NewReader(strings.NewReader(zipped))))); string(body) != want || header.Get("Content-Encoding") != "gzip" {
		t.Errorf("compressed it has %d bytes of %d, and %v", len(body), len(want), header)
	}

	// HTTP/1.0 has no chunks. The reply to the request before it must still come first.
	old := dial()
	must.Get(io.WriteString(old, apitest.WireRequest(a.manager, http.MethodGet, "/v3", "")+strings.Replace(request, "HTTP/1.1", "HTTP/1.0", 1)))
	replies := bufio.NewReader(old)
	for _, wanted := range []string{"version", "role_assignments"} {
		reply, err := http.ReadResponse(replies, nil)
		must.Do(err)
		body := string(must.Get(io.ReadAll(reply.Body)))
		must.Do(reply.Body.Close())
		if !gjson.Valid(body) || !gjson.Get(body, wanted).Exists() || reply.TransferEncoding != nil {
			t.Errorf("want %s, and got %d bytes in %v", wanted, len(body), reply.TransferEncoding)
		}
	}
}

func TestALongListOfSecretsIsNotCompressed(t *testing.T) {
	c := apitest.New(t)
	a := newTenant(c, "a")
	id := a.postCredential(a.memberID, 100_000).Expect(201).Text("credential.id")
	for path, key := range map[string]string{"/v3/credentials": "credentials.0.blob", "/v3/credentials/" + id: "credential.blob"} {
		if got := len(a.member.With("Accept-Encoding", "gzip").Get(path).Expect(200).Text(key)); got != 100_000 {
			t.Errorf("%s shows %d bytes of the blob", path, got)
		}
	}
}

func TestPagesOfEventsHoldEachEventOnceAndDateOnlyWhatTheyHold(t *testing.T) {
	c := apitest.New(t)
	for range 7 {
		c.Advance(time.Minute)
		revokeMany(c, 3)
	}
	for path, key := range map[string]string{"/v3/OS-REVOKE/events": "events", "/v3/OS_REVOKE/events": "revoked"} {
		whole := c.Admin.Get(path).Expect(200).Has(key+".#", "21").Has("links.next", "null").Has("truncated", "")
		var paged []string
		for next := path + "?limit=7"; next != ""; {
			page := c.Admin.Get(next).Expect(200).Has(key+".#", "7")
			next, paged = page.Text("links.next"), append(paged, page.Sorted(key+".#.issued_before")...)
			last := must.Get(time.Parse(time.RFC3339, paged[len(paged)-1]))
			if date := page.Header.Get("Date"); date != last.Format(http.TimeFormat) || page.JSON("truncated").Bool() != (next != "") {
				t.Errorf("a page that ends at %v has the date %s: %s", last, date, page.Body)
			}
		}
		if want := whole.Sorted(key + ".#.issued_before"); !slices.Equal(paged, want) {
			t.Errorf("the pages of %s hold %v, want %v", path, paged, want)
		}
	}
	since := "/v3/OS-REVOKE/events?since=" + c.Now().Add(-90*time.Second).Format(time.RFC3339)
	next := c.Admin.Get(since+"&limit=4").Expect(200).Has("events.#", "4").Text("links.next")
	c.Admin.Get(next).Expect(200).Has("events.#", "2")
	c.Admin.Get(since+"&marker=0000000000000001").Expect(200).Has("events.#", "6")
	for query, status := range map[string]int{"limit=-1": 400, "limit=x": 400, "marker=x": 404, "marker=-000000000000001": 404, "marker=7fffffffffffffff": 404} {
		c.Admin.Get("/v3/OS-REVOKE/events?" + query).Expect(status)
	}
}

// pausing is a client that calls a function when it has read the first part of a reply, and then reads on.
type pausing struct {
	*httptest.ResponseRecorder
	once func()
}

func (p pausing) Write(text []byte) (int, error) {
	p.once()
	return p.ResponseRecorder.Write(text)
}

func TestATenantsLongListIsCutShortOnceItKeepsTooMuchButAnOperatorsIsNot(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := apitest.New(t, apitest.Quiet)
		a := newTenant(c, "a")
		a.populate(0, 300)
		group := identity.NewGroup("large", a.domain)
		group.Extra = jsonbody.Extra(`{"x":"` + strings.Repeat("x", 120_000) + `"}`)
		churn := func() {
			for range 600 {
				c.Write(func(tx *state.Tx) error { return identity.Groups.Put(tx, group) })
			}
			time.Sleep(10 * time.Second)
		}
		for caller, want := range map[string]any{a.manager.Token: http.ErrAbortHandler, c.Admin.Token: nil} {
			request := must.Get(http.NewRequestWithContext(t.Context(), http.MethodGet, apitest.URL+"/v3/projects", nil))
			request.Header.Set("X-Auth-Token", caller)
			func() {
				defer func() {
					if cause := recover(); cause != want {
						t.Errorf("the list ended with %v, want %v", cause, want)
					}
				}()
				c.API.ServeHTTP(pausing{httptest.NewRecorder(), sync.OnceFunc(churn)}, request)
			}()
		}
	})
}
