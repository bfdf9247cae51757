package kdsapi_test

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/valyala/fasthttp"

	"github.com/quoin-identity/quoin/httpapi"
	"github.com/quoin-identity/quoin/httpapi/internal/fastpath"
	"github.com/quoin-identity/quoin/httpapi/internal/kdsapi"
	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/internal/auth/policy"
	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
	"github.com/quoin-identity/quoin/internal/text/weburl"
)

// kdsCloud has the parties a, b and g.one, and the group g.
type kdsCloud struct {
	*apitest.Cloud
	nonces int
}

func newKDS(t *testing.T, adjust ...func(*apitest.Setup)) *kdsCloud {
	c := &kdsCloud{Cloud: apitest.New(t, adjust...)}
	for _, name := range []string{"a", "b", "g.one"} {
		c.setKey(name, name).Expect(201)
	}
	c.Admin.Put("/v1/groups/g").Expect(201)
	return c
}

// kdsKey is the key that a word stands for. A party's first is that of its name.
func kdsKey(word string) []byte {
	sum := sha256.Sum256([]byte(word))
	return sum[:16]
}

func (c *kdsCloud) setKey(name, word string) *apitest.Response {
	return c.Admin.Put("/v1/keys/"+url.PathEscape(name), `{"key":%q}`, toBase64(kdsKey(word)))
}

func (c *kdsCloud) metadata(source, destination string) string {
	c.nonces++
	return fmt.Sprintf(`{"source":%q,"destination":%q,"timestamp":%q,"nonce":%d}`, source, destination, c.Now().Format("2006-01-02T15:04:05.000000"), c.nonces)
}

func (c *kdsCloud) request(source, destination string) string {
	return tinyRequest(kdsKey(source), c.metadata(source, destination))
}

func (c *kdsCloud) send(path, body string) *apitest.Response { return c.As("").Post(path, body) }

func (c *kdsCloud) ticket(source, destination string) tinyTicket {
	c.T.Helper()
	return readTinyTicket(c.T, kdsKey(source), c.send("/v1/tickets", c.request(source, destination)).Expect(200).Body)
}

func (c *kdsCloud) groupKey(destination string) (tinyTicket, []byte) {
	c.T.Helper()
	metadata, key := tinyReply(c.T, kdsKey("g.one"), c.send("/v1/groups", c.request("g.one", destination)).Expect(200).Body, "group_key")
	return fromJSON[tinyTicket](c.T, metadata), key
}

func TestKDSKeysHaveGenerationsThatAreNeverReused(t *testing.T) {
	c := newKDS(t)
	for i, root := range []string{"/v1", "/v3/OS-KDS", "/v3"} {
		path, name := fmt.Sprintf("%s/keys/p%d", root, i), fmt.Sprintf(`"p%d"`, i)
		first, second := fmt.Sprintf(`{"key":%q}`, toBase64(kdsKey("1"))), fmt.Sprintf(`{"key":%q}`, toBase64(kdsKey("2")))
		r := c.Admin.Put(path, first).Expect(201).Has("name", name).Has("generation", "1").Has("key", "")
		if got := r.Header.Get("Location"); got != apitest.URL+path {
			t.Errorf("the location is %s", got)
		}
		c.Admin.Post(path, first).Expect(201).Has("generation", "1")
		c.Admin.Post(path, second).Expect(201).Has("generation", "2")
		c.Admin.Put(path, first).Expect(201).Has("generation", "3")
		c.Admin.Delete(path).Expect(204)
		c.Admin.Delete(path).Expect(404)
		c.Admin.Put(path, first).Expect(201).Has("generation", "4")
	}
	c.Admin.Get("/v1/keys?limit=2&marker=a").Expect(200).Has("keys", `[{"name":"b","generation":1},{"name":"g.one","generation":1}]`)
	c.Admin.Get("/v3/OS-KDS/keys?name__startswith=p").Expect(200).Lists("keys.#.name", "p0", "p1", "p2")
}

func TestKDSGroupsShareOneNamespaceWithPartiesAndNoneWithIdentity(t *testing.T) {
	c := newKDS(t)
	c.Admin.Post("/v3/OS-KDS/groups/h").Expect(201).Has("@this", `{"name":"h"}`)
	c.Admin.Put("/v1/groups/h").Expect(201)
	c.Admin.Get("/v1/groups").Expect(200).Lists("groups.#.name", "g", "h")
	c.Admin.Get("/v3/groups").Expect(200).Lists("groups.#.name")
	c.Admin.Put("/v1/groups/a").Expect(409)
	c.setKey("g", "g").Expect(409)
	c.Admin.Delete("/v1/groups/a").Expect(404)
	c.Admin.Delete("/v1/keys/g").Expect(404)
	c.Admin.Delete("/v1/groups/h").Expect(204)
	c.Admin.Delete("/v1/groups/h").Expect(404)
	c.As("").Get("/v1/").Expect(200).Has("version", `{"id":"v1.0","status":"stable","links":[{"rel":"self","href":"`+apitest.URL+`/v1/"}]}`)
}

func TestKDSRefusesBadNamesAndKeys(t *testing.T) {
	c := newKDS(t)
	for _, name := range []string{"a,b", "a:2", "a b", `a"`, `a\`, "a/b", "a*", ".a", "a\n", "a\u202e", strings.Repeat("a", 256)} {
		c.setKey(name, "x").Expect(400)
		c.Admin.Put("/v1/groups/" + url.PathEscape(name)).Expect(400)
	}
	for _, body := range []string{"", `{}`, `{"key":null}`, `{"key":7}`, `{"key":"!"}`, `{"key":"` + toBase64(make([]byte, 15)) + `"}`, `{"key":"` + toBase64(make([]byte, 32)) + `"}`} {
		c.Admin.Put("/v1/keys/a", body).Expect(400)
	}
	c.setKey("größe:x%", "größe:x%").Expect(201)
	c.ticket("größe:x%", "a").receive(t, kdsKey("a"))
}

func TestOnlyAnAdminManagesTheKDS(t *testing.T) {
	c := newKDS(t)
	_, member := c.Persona("member", "member", apitest.OnProject(c.AdminProjectID()))
	_, reader := c.Persona("reader", "reader", apitest.OnSystem)
	for _, line := range []string{
		"PUT /v1/keys/a", "POST /v3/keys/a", "DELETE /v3/OS-KDS/keys/a", "GET /v1/keys",
		"PUT /v1/groups/g", "POST /v3/OS-KDS/groups/g", "DELETE /v1/groups/g", "GET /v1/groups",
	} {
		method, path, _ := strings.Cut(line, " ")
		c.As("").Do(method, path).Expect(401)
		member.Do(method, path).Expect(403)
		reader.Do(method, path).Expect(map[bool]int{true: 200, false: 403}[method == "GET"])
	}
	c.As("not a token").Post("/v1/tickets", c.request("a", "b")).Expect(200)
}

func TestATicketGivesBothEndsTheSameKeys(t *testing.T) {
	const rest = `"expiration":"2030-03-01T12:15:00.000000","encryption":true,"timestamp":"2030-03-01T12:00:00.000000","nonce":18446744073709551615`
	const echoed = `{"source":"a","destination":"b",` + rest + `,"destination_generation":1}`
	for _, test := range []struct {
		root string
		bare bool
		want string
	}{{"/v1", false, `{"source":"a:1","destination":"b:1",` + rest + `}`}, {"/v1", true, echoed}, {"/v3/OS-KDS", false, echoed}, {"/v3", false, echoed}} {
		c := newKDS(t, func(s *apitest.Setup) { s.API.KDS.BareNames = test.bare })
		request := tinyRequest(kdsKey("a"), strings.Replace(c.metadata("a", "b"), ":1}", ":18446744073709551615}", 1))
		body := c.send(test.root+"/tickets", request).Expect(200).Body
		if metadata, _ := tinyReply(t, kdsKey("a"), body, "ticket"); string(metadata) != test.want {
			t.Errorf("%s: got %s, want %s", test.root, metadata, test.want)
		}
		ticket := readTinyTicket(t, kdsKey("a"), body)
		if ttl := ticket.receive(t, kdsKey("b")); ttl != 900 || ticket.Skey == c.ticket("a", "b").Skey {
			t.Errorf("the ttl is %d, or two tickets have one key", ttl)
		}
	}
}

type kdsCase struct {
	name, body string
	status     int
}

func (c *kdsCloud) cases() []kdsCase {
	with := func(field string) string {
		return tinyRequest(kdsKey("a"), strings.TrimSuffix(c.metadata("a", "b"), "}")+","+field+"}")
	}
	beside := func(field string) string { return "{" + field + "," + c.request("a", "b")[1:] }
	return []kdsCase{
		{"plain", c.request("a", "b"), 200},
		{"to a group", c.request("a", "g"), 200},
		{"escaped", strings.ReplaceAll(c.request("a", "b"), "=", `\u003d`), 200},
		{"a string nonce", with(fmt.Sprintf(`"nonce":"\"%d"`, c.nonces)), 200},
		{"a zone", with(`"timestamp":"2030-03-01T13:00:00+01:00"`), 200},
		{"oldest", with(`"timestamp":"2030-03-01T11:55:00"`), 200},
		{"newest", with(`"timestamp":"2030-03-01T12:05:00.000000Z"`), 200},
		{"generation", beside(`"generation":1`), 200},
		{"null generation", beside(`"generation":null`), 200},

		{"empty", `{}`, 400},
		{"not JSON", c.request("a", "b") + "}", 400},
		{"a line break in a string", strings.Replace(c.request("a", "b"), `"}`, "\n\"}", 1), 400},
		{"metadata not base64", `{"metadata":"!","signature":"AAAA"}`, 400},
		{"signature not base64", strings.Replace(c.request("a", "b"), `"}`, `!"}`, 1), 400},
		{"metadata not an object", tinyRequest(kdsKey("a"), `["a"]`), 400},
		{"metadata too long", with(`"x":` + strings.Repeat("[", 9000) + strings.Repeat("]", 9000)), 400},
		{"no source", with(`"source":null`), 400},
		{"no destination", with(`"destination":""`), 400},
		{"bad timestamp", with(`"timestamp":"noon"`), 400},
		{"zero nonce", with(`"nonce":0`), 400},
		{"empty nonce", with(`"nonce":""`), 400},
		{"list nonce", with(`"nonce":[1]`), 400},
		{"long nonce", with(`"nonce":` + strings.Repeat("1", 300)), 400},
		{"two generations", `{"generation":2,` + with(`"source":"a:1"`)[1:], 400},

		{"stale", with(`"timestamp":"2030-03-01T11:54:59.999999"`), 401},
		{"early", with(`"timestamp":"2030-03-01T12:05:00.000001"`), 401},
		{"centuries off", with(`"timestamp":"9999-01-01T00:00:00.000000"`), 401},
		{"another's key", with(`"source":"b"`), 403},
		{"the signature comes first", tinyRequest(kdsKey("b"), `{"source":"a","destination":"nobody"}`), 403},
		{"unknown source", with(`"source":"nobody"`), 404},
		{"a group as source", with(`"source":"g"`), 404},
		{"unknown destination", with(`"destination":"nobody"`), 404},
		{"unknown generation of the source", beside(`"generation":2`), 404},
		{"unknown generation of a party", with(`"destination":"b:0"`), 404},
		{"unknown generation of a group", with(`"destination":"g:2"`), 404},
	}
}

func TestTicketRequestsAreCheckedInOrder(t *testing.T) {
	c := newKDS(t)
	for _, test := range c.cases() {
		if r := c.send("/v1/tickets", test.body); r.Status != test.status {
			t.Errorf("%s: got %d, want %d: %s", test.name, r.Status, test.status, r.Body)
		}
	}
}

func direct(server *fastpath.Server, method, path, contentType, body string) (*fasthttp.Response, bool) {
	var ctx fasthttp.RequestCtx
	ctx.Request.Header.SetMethod(method)
	ctx.Request.SetRequestURI(path)
	ctx.Request.Header.SetContentType(contentType)
	ctx.Request.SetBodyString(body)
	return &ctx.Response, server.TicketDirectly(&ctx) != ""
}

// fastPath returns a fast path to the cloud's keys and nonces, with the default options.
func (c *kdsCloud) fastPath(prefix string) *fastpath.Server {
	c.T.Helper()
	kds, err := kdsapi.New(kdsapi.Options{TicketLifetime: httpapi.DefaultKDSLifetime, GroupKeyLifetime: httpapi.DefaultKDSLifetime})
	if err != nil {
		c.T.Fatal(err)
	}
	kds.Attach(c.Node)
	p, err := pipeline.New(pipeline.Environment{Node: c.Node, Public: weburl.Base{Prefix: prefix}}, policy.Default())
	if err != nil {
		c.T.Fatal(err)
	}
	return fastpath.New(p, kds, 1)
}

func TestTheFastPathForTicketsAgreesWithTheHandler(t *testing.T) {
	behindPrefix := func(s *apitest.Setup) { s.API.PublicURL = apitest.URL + "/identity" }
	c, twin := newKDS(t, behindPrefix), newKDS(t, behindPrefix)
	server := c.fastPath("/identity")
	for _, path := range []string{"/v1/tickets", "/identity/v3/OS-KDS/tickets", "/v3/tickets"} {
		for _, test := range c.cases() {
			got, answered := direct(server, "POST", path, "application/json", test.body)
			if !answered {
				if r := c.send(path, test.body); r.Status != test.status || test.name == "plain" {
					t.Errorf("%s was left to the handler, which gave %d", test.name, r.Status)
				}
				continue
			}
			want := twin.send(path, test.body).Expect(got.StatusCode())
			ours, _ := tinyReply(t, kdsKey("a"), string(got.Body()), "ticket")
			theirs, _ := tinyReply(t, kdsKey("a"), want.Body, "ticket")
			if !bytes.Equal(ours, theirs) || len(got.Body()) != len(want.Body) {
				t.Errorf("%s: got %s, and from the handler %s", test.name, ours, theirs)
			}
			for name := range want.Header {
				if value := string(got.Header.Peek(name)); name != "Content-Length" && len(value) != len(want.Header.Get(name)) {
					t.Errorf("%s: %s is %q, and from the handler %q", test.name, name, value, want.Header.Get(name))
				}
			}
			c.send(path, test.body).Expect(401)
		}
	}
	for _, other := range [][3]string{{"PUT", "/v1/tickets", "application/json"}, {"POST", "/v2/tickets", "application/json"}, {"POST", "/v1/tickets", "text/plain"}} {
		if _, answered := direct(server, other[0], other[1], other[2], c.request("a", "b")); answered {
			t.Errorf("%v was answered", other)
		}
	}
}

func TestASupersededKeyIsOnlyADestination(t *testing.T) {
	c := newKDS(t)
	c.setKey("b", "new").Expect(201)
	c.ticket("a", "b").receive(t, kdsKey("new"))
	c.ticket("a", "b:1").receive(t, kdsKey("b"))
	for _, source := range []string{"b", "b:1", "b:2"} {
		c.send("/v1/tickets", tinyRequest(kdsKey("b"), c.metadata(source, "a"))).Expect(403)
	}
	c.send("/v1/tickets", tinyRequest(kdsKey("new"), c.metadata("b:2", "a"))).Expect(200)

	for i := range 7 {
		c.setKey("b", fmt.Sprint(i)).Expect(201)
	}
	c.ticket("a", "b:2").receive(t, kdsKey("new"))
	c.send("/v1/tickets", c.request("a", "b:1")).Expect(404)
}

func TestAReplayIsRefusedAcrossRoutesSweepsAndRestarts(t *testing.T) {
	dir := t.TempDir()
	onDisk := func(s *apitest.Setup) { s.Engine.InMemory, s.Engine.DataDir = false, dir }
	c := newKDS(t, onDisk)
	metadata := c.metadata("g.one", "g")
	request := tinyRequest(kdsKey("g.one"), metadata)
	c.send("/v1/tickets", tinyRequest(kdsKey("forged"), metadata)).Expect(403)
	ticket := readTinyTicket(t, kdsKey("g.one"), c.send("/v1/tickets", request).Expect(200).Body)
	c.send("/v3/OS-KDS/groups", request).Expect(401)
	c.send("/v1/tickets", tinyRequest(kdsKey("g.one"), strings.Replace(metadata, "g.one", "g.one:1", 1))).Expect(401)
	if err := c.Engine.Close(); err != nil {
		t.Fatal(err)
	}

	c.Cloud = apitest.New(t, onDisk)
	c.Advance(5 * time.Minute)
	if err := c.Node.Maintain(t.Context()); err != nil {
		t.Fatal(err)
	}
	if r := c.send("/v1/tickets", request).Expect(401); !strings.Contains(r.Body, "replay") {
		t.Errorf("the refusal is %s", r.Body)
	}
	_, groupKey := c.groupKey("g")
	ticket.receive(t, groupKey)
	if err := c.Engine.Close(); err != nil {
		t.Fatal(err)
	}

	written := []byte(c.Log())
	err := filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		content, err := os.ReadFile(path)
		written = append(written, content...)
		return err
	})
	if err != nil || !bytes.Contains(written, []byte("g.one")) {
		t.Fatalf("the store could not be searched: %v", err)
	}
	for _, key := range [][]byte{kdsKey("g.one"), groupKey} {
		if bytes.Contains(written, key) || bytes.Contains(written, []byte(toBase64(key))) {
			t.Error("a key is in the store or the log, unsealed")
		}
	}
}

func TestOnlyMembersGetAGroupsKey(t *testing.T) {
	c := newKDS(t)
	c.Admin.Put("/v1/groups/g.deep").Expect(201)
	for _, name := range []string{"gg.one", "g.deep.one"} {
		c.setKey(name, name).Expect(201)
	}
	for _, test := range []struct {
		source, group string
		status        int
	}{
		{"g.one", "g:1", 404}, {"g.one", "g", 200}, {"g.deep.one", "g", 200}, {"g.deep.one", "g.deep", 200},
		{"g.one", "g.deep", 403}, {"gg.one", "g", 403}, {"a", "g:1", 403}, {"g.one", "a", 404}, {"g.one", "nothing", 404},
	} {
		c.send("/v1/groups", c.request(test.source, test.group)).Expect(test.status)
	}
	_, old := c.groupKey("g")
	c.Admin.Delete("/v1/groups/g").Expect(204)
	c.Admin.Put("/v1/groups/g").Expect(201)
	c.send("/v1/groups", c.request("g.one", "g:1")).Expect(404)
	if reply, key := c.groupKey("g"); reply.Destination != "g:2" || bytes.Equal(key, old) {
		t.Errorf("a group that was made again has the key %s", reply.Destination)
	}
}

func TestAGroupKeyRotatesAndOutlivesItsTickets(t *testing.T) {
	c := newKDS(t)
	first := c.ticket("a", "g")
	c.Advance(13*time.Minute - time.Microsecond)
	last := c.ticket("a", "g")
	c.Advance(time.Microsecond)
	next := c.ticket("a", "g")
	if first.Destination != "g:1" || last.Destination != "g:1" || next.Destination != "g:2" {
		t.Fatalf("the tickets are to %s, %s and %s", first.Destination, last.Destination, next.Destination)
	}
	_, key := c.groupKey("g")
	next.receive(t, key)

	c.Advance(12 * time.Minute)
	late := c.ticket("a", "g:1")
	c.Advance(5 * time.Minute)
	c.send("/v1/tickets", c.request("a", "g:1")).Expect(404)
	c.Advance(5*time.Minute - time.Microsecond)
	reply, key := c.groupKey("g:1")
	if ttl := last.receive(t, key); ttl != 900 || reply.Expiration != "2030-03-01T12:35:00.000000" {
		t.Errorf("the ttl is %d, and the key is kept until %s", ttl, reply.Expiration)
	}
	if ttl := late.receive(t, key); ttl != 300 || late.Expiration != "2030-03-01T12:30:00.000000" {
		t.Errorf("a late ticket has the ttl %d, and expires at %s", ttl, late.Expiration)
	}
	c.Advance(time.Microsecond)
	c.send("/v1/groups", c.request("g.one", "g:1")).Expect(404)
}

func kdsRulesFile(t *testing.T, text string) string {
	path := filepath.Join(t.TempDir(), "rules.yaml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestRulesSayWhoGetsTicketsToWhom(t *testing.T) {
	pairs := []string{"a b", "a b:1", "a g", "a g.one", "b a", "g.one a", "g.one g"}
	for rules, want := range map[string]string{
		"":                           "-------",
		`"*": "*"`:                   "+++++++",
		"\uFEFFa: b\r\nb:\r\n":       "++-----",
		"a: &all [g.*]\nb: *all":     "---+---",
		"g.*: [a]\n'*': [g]\ng: [b]": "--+--++",
	} {
		c, got := newKDS(t, func(s *apitest.Setup) { s.API.KDS.RulesFile = kdsRulesFile(t, rules) }), ""
		for _, pair := range pairs {
			source, destination, _ := strings.Cut(pair, " ")
			got += map[int]string{200: "+", 403: "-"}[c.send("/v1/tickets", c.request(source, destination)).Status]
		}
		if got != want {
			t.Errorf("%q gives %s for %q, want %s", rules, got, pairs, want)
		}
		c.groupKey("g")
	}
}

func TestBadKDSOptionsNameTheCause(t *testing.T) {
	for want, options := range map[string]httpapi.KDSOptions{
		"ticket lifetime":      {TicketLifetime: 1500 * time.Millisecond},
		"group key lifetime":   {GroupKeyLifetime: 25 * time.Hour},
		"reading the KDS":      {RulesFile: filepath.Join(t.TempDir(), "missing")},
		`line 2: "c*"`:         {RulesFile: kdsRulesFile(t, "a: b\nb: [c*]")},
		`line 1: "b, c"`:       {RulesFile: kdsRulesFile(t, "a: b, c")},
		"line 2: a has a rule": {RulesFile: kdsRulesFile(t, "a: b\na: c")},
		"line 1: a must have":  {RulesFile: kdsRulesFile(t, "a: {b: c}")},
	} {
		if err := (httpapi.Options{KDS: options}).Check(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestReloadingReplacesTheKDSRulesUnlessTheyAreBroken(t *testing.T) {
	path := kdsRulesFile(t, "a: b")
	c := newKDS(t, func(s *apitest.Setup) { s.API.KDS.RulesFile = path })
	for _, step := range []struct {
		rules  string
		broken bool
	}{{"b: a", false}, {"a: b\nb: [a*]", true}} {
		if err := os.Rename(kdsRulesFile(t, step.rules), path); err != nil {
			t.Fatal(err)
		}
		if err := c.API.ReloadPolicy(); (err != nil) != step.broken {
			t.Errorf("reloading %q gave %v", step.rules, err)
		}
		c.send("/v1/tickets", c.request("a", "b")).Expect(403)
		c.send("/v1/tickets", c.request("b", "a")).Expect(200)
	}
}
