package pipeline_test

import (
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"regexp"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"

	"github.com/quoin-identity/quoin/internal/model/identity"
	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

func TestEveryReplyHasARequestIDAndEveryErrorKeystonesBody(t *testing.T) {
	c := apitest.NewNamedCloud(t)
	requestID, seen := regexp.MustCompile(`^req-[0-9a-f]{8}-[0-9a-f]{4}-4[0-9a-f]{3}-[89ab][0-9a-f]{3}-[0-9a-f]{12}$`), map[string]bool{}
	for _, r := range []*apitest.Response{
		c.SendAsAdmin("200 GET /v3"), c.SendAsAdmin("204 PUT /v3/system/users/<root>/roles/<admin>"), c.SendAsAdmin("400 POST /v3/users {"),
		c.Send(c.As(""), "401 GET /v3/users"), c.SendAsAdmin("403 DELETE /v3/domains/default"), c.SendAsAdmin("404 GET /v3/nothing"),
		c.SendAsAdmin("405 PUT /v3/users"), c.SendAsAdmin(`409 POST /v3/roles {"role":{"name":"admin"}}`),
	} {
		id := r.Header.Get("X-Openstack-Request-Id")
		if !requestID.MatchString(id) || seen[id] {
			t.Errorf("%d has the request id %q", r.Status, id)
		}
		seen[id] = true
		c.ExpectHeader(r, "Vary", "X-Auth-Token")
		if r.Status >= 400 {
			c.ExpectHeader(r, "Content-Type", "application/json")
			r.Has("error.code", fmt.Sprint(r.Status)).Has("error.title", `"`+http.StatusText(r.Status)+`"`).Lists("error.@keys", "code", "title", "message")
		}
	}
	c.ExpectHeader(c.Send(c.As(""), "401 GET /v3/users"), "WWW-Authenticate", `Keystone uri="http://identity.test/v3"`)
	c.ExpectHeader(c.SendAsAdmin("405 PUT /v3/users"), "Allow", "GET, HEAD, POST, OPTIONS")
	c.ExpectHeader(c.Send(c.As(""), "200 OPTIONS /v3/users"), "Allow", "GET, HEAD, POST, OPTIONS")
	if got := c.SendAsAdmin("404 GET /v3/users/a%22%5C%0Ab").Text("error.message"); got != "Could not find user: a\"\\\nb." {
		t.Errorf("the message is %q", got)
	}
}

func TestSlashesAndUnknownQueryKeysDoNotMatter(t *testing.T) {
	c := apitest.NewNamedCloud(t)
	for _, path := range []string{"/v3/users/", "//v3//users//", "/v3/users?colour=red&&=&x=%zz", "/v3/%75sers"} {
		c.Lists(c.Admin, path, "root")
	}
	c.SendAsAdmin("400 GET /v3/users/%00\n400 GET /v3/users/%ff\n404 GET /v3/users%2F<root>")
}

func TestABodyMayHaveAByteOrderMarkOrBeUTF16(t *testing.T) {
	c := apitest.NewNamedCloud(t)
	for i, e := range []encoding.Encoding{
		unicode.UTF8BOM, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
		unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
	} {
		name := fmt.Sprintf(`"Zoë 東京 %d"`, i)
		body, err := e.NewEncoder().String(`{"project":{"name":` + name + "}}\r\n")
		if err != nil {
			t.Fatal(err)
		}
		c.Admin.Post("/v3/projects", body).Expect(201).Has("project.name", name)
	}
	c.Says(c.SendAsAdmin("400 POST /v3/projects {\"project\":{\"name\":\"Zo\xeb\"}}"), "UTF-8")
}

func TestABodyMustBeJSONByItsContentType(t *testing.T) {
	c := apitest.NewNamedCloud(t)
	for media, status := range map[string]int{"": 200, "Application/JSON; charset=utf-8": 200, "application/merge-patch+json": 200, "text/plain": 400, "application/x-www-form-urlencoded": 400} {
		c.Admin.With("Content-Type", media).Patch(c.Fill("/v3/users/<root>"), `{"user":{"a":1}}`).Expect(status)
	}
}

func TestAWrongBodyGets400NamingTheField(t *testing.T) {
	c := apitest.NewNamedCloud(t)
	for request, field := range map[string]string{
		`POST /v3/users {}`:                                                                       "'user'",
		`POST /v3/users []`:                                                                       "not an object",
		`POST /v3/users {"user":{"name":"u",}}`:                                                   "byte 21",
		`POST /v3/users {"user":{}}`:                                                              "'user/name'",
		`POST /v3/users {"user":{"name":" "}}`:                                                    "'user/name'",
		`POST /v3/users {"user":{"name":"a\u0000b"}}`:                                             "'user/name'",
		`POST /v3/users {"user":{"name":"u","enabled":"true"}}`:                                   "'user/enabled'",
		`POST /v3/users {"user":{"name":"u","password":7}}`:                                       "'user/password'",
		`POST /v3/users {"user":{"name":"u","options":{"magic":true}}}`:                           "'user/options/magic'",
		`PATCH /v3/users/<root> {"user":{}}`:                                                      "'user'",
		`PATCH /v3/users/<root> {"user":{"id":"other"}}`:                                          "ID",
		`POST /v3/projects {"project":{"name":"p","tags":["a",""]}}`:                              "'project/tags/1'",
		`POST /v3/projects {"project":{"name":"p","description":7}}`:                              "'project/description'",
		`POST /v3/domains {"domain":{"name":"d","explicit_domain_id":"x"}}`:                       "'domain/explicit_domain_id'",
		`POST /v3/services {"service":{"name":"s"}}`:                                              "'service/type'",
		`POST /v3/credentials {"credential":{"type":"t","blob":"b"}}`:                             "'credential/user_id'",
		`POST /v3/limits {"limits":[{}]}`:                                                         "'limits/0/service_id'",
		`POST /v3/projects {"project":{"name":"` + strings.Repeat("x", 65) + `"}}`:                "64 characters",
		`POST /v3/users {"user":{"a":` + strings.Repeat("[", 40) + strings.Repeat("]", 40) + `}}`: "nests",
	} {
		c.Says(c.SendAsAdmin("400 "+request), field)
	}
}

// endlessBody counts what is read of it.
type endlessBody struct{ read int }

func (b *endlessBody) Read(p []byte) (int, error) {
	b.read += len(p)
	return len(p), nil
}

func TestABodyOver112KiBIs413AndIsNotReadToItsEnd(t *testing.T) {
	c := apitest.NewNamedCloud(t)
	body := `{"group":{"name":"g"}}`
	body += strings.Repeat(" ", 112<<10-len(body))
	c.Admin.Post("/v3/groups", body+" ").Expect(413)
	c.Admin.Post("/v3/groups", body).Expect(201)

	endless, reply := &endlessBody{}, httptest.NewRecorder()
	c.API.ServeHTTP(reply, httptest.NewRequestWithContext(t.Context(), http.MethodPost, "/v3/groups", io.LimitReader(endless, 8<<20)))
	if reply.Code != 413 || endless.read > 113<<10 {
		t.Errorf("got %d after reading %d bytes", reply.Code, endless.read)
	}
}

// spoil returns a JSON value with one of its parts replaced or removed.
func spoil(r *rand.Rand, value any) any {
	if object, ok := value.(map[string]any); ok && len(object) > 0 && r.IntN(12) > 0 {
		key := slices.Sorted(maps.Keys(object))[r.IntN(len(object))]
		object[key] = spoil(r, object[key])
		if r.IntN(12) == 0 {
			delete(object, key)
		}
		return object
	}
	if list, ok := value.([]any); ok && len(list) > 0 && r.IntN(4) > 0 {
		list[0] = spoil(r, list[0])
		return list
	}
	wrong := strings.Fields(`null true 0 -7 1.5 1e400 99999999999999999999 "" "\u0000" "\ud800" "nothing" "default" "%(x" [] [null] [[]] [{}] [7] {} {"":null} {"id":{}}`)
	return json.RawMessage(append(wrong, `"`+strings.Repeat("x", 300)+`"`)[r.IntN(len(wrong)+1)])
}

func TestNoWrongTypedFieldGives500(t *testing.T) {
	c := apitest.NewNamedCloud(t)
	c.Add("project", "p")
	c.Add("user", "u")
	c.Add("service", "s", `"type":"compute"`)
	c.IDs["token"] = c.Admin.Token
	const quota = `"service_id":"<s>","region_id":"RegionOne","resource_name":"NAME","description":"d"`
	c.SendAsAdmin(`201 POST /v3/registered_limits {"registered_limits":[{` + strings.Replace(quota, "NAME", "cores", 1) + `,"default_limit":1}]}`)
	bodies := []struct{ path, body string }{
		{"domains", `{"domain":{"name":"NAME","description":"d","enabled":true,"tags":["t"],"options":{"immutable":false},"explicit_domain_id":null}}`},
		{"projects", `{"project":{"name":"NAME","domain_id":"default","parent_id":"<p>","is_domain":false,"description":"d","enabled":true,"tags":["t"],"options":{"immutable":false}}}`},
		{"users", `{"user":{"id":null,"name":"NAME","domain_id":"default","default_project_id":"<p>","enabled":true,"federated":[],"options":{"lock_password":false,"multi_factor_auth_rules":[["password"]]}}}`},
		{"groups", `{"group":{"name":"NAME","domain_id":"default","description":"d","more":1}}`},
		{"roles", `{"role":{"name":"NAME","domain_id":"default","description":"d","options":{"immutable":false}}}`},
		{"regions", `{"region":{"id":null,"parent_region_id":"RegionOne","description":"d"}}`},
		{"services", `{"service":{"type":"t","name":"NAME","enabled":true,"description":"d"}}`},
		{"endpoints", `{"endpoint":{"service_id":"<s>","region_id":"RegionOne","region":"RegionOne","interface":"public","url":"http://e.test","enabled":true}}`},
		{"credentials", `{"credential":{"user_id":"<u>","project_id":"<p>","type":"ec2","blob":"{\"access\":\"NAME\",\"secret\":\"s\"}"}}`},
		{"policies", `{"policy":{"type":"t","blob":"b"}}`},
		{"OS-EP-FILTER/endpoint_groups", `{"endpoint_group":{"name":"NAME","description":"d","filters":{"interface":"public","service_id":"<s>","region_id":"RegionOne"}}}`},
		{"registered_limits", `{"registered_limits":[{` + quota + `,"default_limit":1}]}`},
		{"limits", `{"limits":[{` + strings.Replace(quota, "NAME", "cores", 1) + `,"project_id":"<p>","domain_id":null,"resource_limit":1}]}`},
		{"OS-REVOKE/events", `{"event":{"user_id":"<u>","audit_id":"AAAAAAAAAAAAAAAAAAAAAQ","issued_before":"2030","expires_at":"2031","expires_at_or_after":"2031"}}`},
		{"auth/tokens", `{"auth":{"identity":{"methods":["token"],"token":{"id":"<token>"}},"scope":{"project":{"id":"<home>","name":"admin","domain":{"id":"default"}}}}}`},
	}
	r := rand.New(rand.NewPCG(1, 2))
	sweep := func(method, path, body string) {
		refused := 0
		for range 120 {
			var value any
			if err := json.Unmarshal([]byte(strings.ReplaceAll(body, "NAME", fmt.Sprint("n", r.Uint64()))), &value); err != nil {
				t.Fatal(err)
			}
			text, _ := json.Marshal(spoil(r, value))
			reply := c.Admin.Do(method, path, string(text))
			if reply.Status > 409 || !json.Valid([]byte(reply.Body)) {
				t.Errorf("%s %s %s: got %d %s", method, path, text, reply.Status, reply.Body)
			} else if reply.Status == 400 {
				refused++
			}
		}
		if refused == 0 {
			t.Errorf("%s %s refused nothing", method, path)
		}
	}
	for _, b := range bodies {
		path, body := "/v3/"+b.path, c.Fill(b.body)
		made := c.Admin.Post(path, strings.ReplaceAll(body, "NAME", "first")).Expect(201)
		sweep("POST", path, body)
		if self := made.Text("*.links.self"); self != "" {
			sweep("PATCH", self, body)
		} else if self := made.Text("*.0.links.self"); self != "" {
			sweep("PATCH", self, strings.NewReplacer(`s":[`, `":`, "]", "").Replace(body))
		}
	}
	sweep("PUT", c.Fill("/v3/projects/<p>/tags"), `{"tags":["a","b"]}`)
	if r := c.Admin.Validate(c.Admin.Token).Expect(200); !json.Valid([]byte(r.Body)) {
		t.Errorf("what was accepted broke the catalog: %s", r.Body)
	}
}

func TestNoLogHoldsASecretOrMuchOfAUsersText(t *testing.T) {
	c := apitest.NewNamedCloud(t)
	id := c.Add("user", "u", `"password":"hush-one"`)
	user := c.Login(id, "hush-one", apitest.Unscoped).Expect(201).Client()
	c.Login(id, "hush-wrong", apitest.Unscoped).Expect(401)
	huge := strings.Repeat("n", 50_000)
	c.LoginWith(401, `"name":"`+huge+`","domain":{"id":"default"},"password":"hush"`, "")
	c.SendAsAdmin(`
		204 POST /v3/users/<u>/password {"user":{"original_password":"hush-one","password":"hush-two"}}
		400 POST /v3/users {"user":{"name":"v","password":hush}}
		400 POST /v3/users {"user":{"name":"v","password":["hush"]}}
		400 POST /v3/credentials {"credential":{"user_id":"<u>","project_id":"<home>","type":"ec2","blob":"hush"}}
		400 POST /v3/OS-REVOKE/events {"event":{"` + huge + `":1}}
		404 GET /v3/users/` + huge + `
		404 GET /v3/auth/tokens/` + user.Token)
	c.Dead(user)
	log, hash := c.Log(), string(identity.Users.Find(c.Node.DB.Snapshot(), id).Password.Hash)
	for _, secret := range []string{"hush", apitest.Password, user.Token, c.Admin.Token, hash, huge[:300]} {
		if strings.Contains(log, secret) {
			t.Errorf("the log holds %.40s", secret)
		}
	}
	if strings.Count(log, "request failed") < 10 {
		t.Errorf("the failures were not logged:\n%s", log)
	}
}
