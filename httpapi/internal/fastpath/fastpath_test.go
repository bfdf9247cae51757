package fastpath_test

import (
	"bytes"
	"fmt"
	"io"
	"maps"
	"runtime/debug"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

// expectSameAsHandler returns the status that both the listener and the handler give.
func expectSameAsHandler(w *apitest.Wire, client apitest.Client, method, target, body string) int {
	w.T.Helper()
	want := client.Do(method, target, body)
	status, header, got := w.Exchange(apitest.WireRequest(client, method, target, body))
	if len(header["Date"]) != 1 || len(header["X-Openstack-Request-Id"]) != 1 {
		w.T.Errorf("%s %s: want one date and one request id: %v", method, target, header)
	}
	for _, name := range []string{"Date", "X-Openstack-Request-Id"} {
		header.Del(name)
		want.Header.Del(name)
	}
	if status != want.Status || got != want.Body || !maps.EqualFunc(header, want.Header, slices.Equal) {
		w.T.Errorf("%s %s:\nlistener %d %v %s\nhandler  %d %v %s", method, target, status, header, got, want.Status, want.Header, want.Body)
	}
	return status
}

func TestTheListenerGivesTheHandlersReplyToAValidation(t *testing.T) {
	c := apitest.NewNamedCloud(t, func(s *apitest.Setup) { s.API.PublicURL = "https://cloud.example/identity" })
	expired := c.Issue(c.AdminID(), apitest.OnSystem).Token
	c.Advance(2 * time.Hour)
	c.RenewAdmin()
	member, service := c.AddPersona("u", "member", c.OnProject("home")).Token, c.AddPersona("s", "service", c.OnProject("home")).Token
	revoked := c.Issue(c.AdminID(), apitest.OnSystem)
	c.Revoke(revoked)
	targets := []string{"/identity/v3/auth/tokens", "/identity/v3/auth/tokens?nocatalog", "/identityv3/auth/tokens", "/identity/identity/v3/auth/tokens", "//v3/auth/tokens/", "/v3/auth/%74okens"}
	for query := range strings.FieldsSeq(`? ?nocatalog ?nocatalog= ?nocatalog=0 ?nocatalog=True&allow_expired=1 ?allow_expired=true ?allow_expired=0
		?allow_expired=0&allow_expired=1 ?allow_expired=1&allow_expired=0 ?allow_expired=YES ?&nocatalog& ?no%63atalog ?nocatalog;x ?x=%zz ?NOCATALOG`) {
		targets = append(targets, "/v3/auth/tokens"+query)
	}
	w, seen := apitest.ListenOnLoopback(c.Cloud)(), map[int]bool{}
	for _, pair := range [][2]string{
		{c.Admin.Token, member}, {member, member}, {member, service}, {service, member}, {c.Admin.Token, expired}, {expired, member},
		{c.Admin.Token, revoked.Token}, {revoked.Token, member}, {"", member}, {"junk", member}, {c.Admin.Token, ""}, {c.Admin.Token, "junk"},
	} {
		client := c.As(pair[0]).With("x-subject-token", pair[1]).With("Accept-Encoding", "gzip")
		for _, target := range targets {
			seen[expectSameAsHandler(w, client, "GET", target, "")] = true
			seen[expectSameAsHandler(w, client, "HEAD", target, "")] = true
		}
		seen[expectSameAsHandler(w, client, "GET", "/v3/auth/tokens", "{")] = true
	}
	if got := slices.Sorted(maps.Keys(seen)); !slices.Equal(got, []int{200, 400, 401, 403, 404}) {
		t.Errorf("the requests met the statuses %v", got)
	}
}

func TestTheListenerGivesTheHandlersReplyToOtherRequests(t *testing.T) {
	c := apitest.NewNamedCloud(t)
	c.Add("project", "large", `"description":"`+strings.Repeat("x", 40_000)+`"`)
	w := apitest.ListenOnLoopback(c.Cloud)()
	for line := range strings.Lines(c.Fill(`GET /
		GET /v3/
		HEAD /v3/users
		GET /v3/projects?name=a;b&x=%
		GET /v3/projects
		HEAD /v3/projects
		GET /v3/regions/a%2Fb%20%C3%A9
		GET /v3/regions/%00
		GET /v3/users/../projects
		GET /nothing
		OPTIONS /v3/users
		PUT /v3/auth/tokens
		PUT /v3/system/users/<root>/roles/<admin>
		HEAD /v3/system/users/<root>/roles/<admin>
		POST /v3/users {"user":[]}
		PATCH /v3/users/<root> {"user":{"email":"a@example.org"}}`)) {
		words := append(strings.Fields(line), "")
		expectSameAsHandler(w, c.Admin, words[0], words[1], words[2])
	}
}

func TestTheListenerNoticesACallerThatHasJustBeenRevoked(t *testing.T) {
	c := apitest.NewNamedCloud(t)
	w, caller := apitest.ListenOnLoopback(c.Cloud)(), c.Issue(c.AdminID(), apitest.OnSystem)
	request := apitest.WireRequest(caller.With("X-Subject-Token", c.Admin.Token), "GET", "/v3/auth/tokens", "")
	before, _, _ := w.Exchange(request)
	c.Revoke(caller)
	if after, _, _ := w.Exchange(request); before != 200 || after != 401 {
		t.Errorf("got %d and then %d, want 200 and 401", before, after)
	}
}

func TestIDsSurviveTheListenersReuseOfItsBuffers(t *testing.T) {
	c := apitest.NewNamedCloud(t)
	w, want := apitest.ListenOnLoopback(c.Cloud)(), []string{"RegionOne"}
	for i := range 20 {
		id := fmt.Sprintf("region-%02d", i)
		want = append(want, id)
		w.Exchange(apitest.WireRequest(c.Admin, "PUT", "/v3/regions/"+id, `{"region":{"note":"`+id+`"}}`))
		w.Exchange(apitest.WireRequest(c.Admin, "PUT", c.Fill("/v3/projects/<home>/tags/")+id, ""))
	}
	w.Exchange(apitest.WireRequest(c.Admin, "POST", "/"+strings.Repeat("x", 200), `"`+strings.Repeat("x", 200)+`"`))
	c.SendAsAdmin("200 GET /v3/regions").Lists("regions.#.id", want...).Lists("regions.#.note", want[1:]...)
	c.SendAsAdmin("200 GET /v3/projects/<home>/tags").Lists("tags", want[1:]...)
}

func TestTheListenerSendsTheNewestEventsTimeAsTheDateOfThatReplyOnly(t *testing.T) {
	c := apitest.NewNamedCloud(t)
	c.Advance(time.Minute)
	c.SendAsAdmin(`201 POST /v3/OS-REVOKE/events {"event":{"user_id":"someone"}}`)
	c.Advance(time.Minute)
	const newest = "Fri, 01 Mar 2030 12:01:00 GMT"
	w := apitest.ListenOnLoopback(c.Cloud)()
	for _, request := range []string{"GET /v3/OS-REVOKE/events", "GET /v3/auth/tokens", "HEAD /v3/OS-REVOKE/events", "GET /v3/users", "GET /OS_REVOKE/events"} {
		method, path, _ := strings.Cut(request, " ")
		status, header, _ := w.Exchange(apitest.WireRequest(c.Admin.With("X-Subject-Token", c.Admin.Token), method, path, ""))
		if dates := header["Date"]; status != 200 || len(dates) != 1 || (dates[0] == newest) != strings.Contains(path, "REVOKE") || header["Trailer"] != nil {
			t.Errorf("%s: got %d with %v", request, status, header)
		}
	}
}

func TestTheListenerRefusesWhatItCannotReadInKeystonesForm(t *testing.T) {
	c := apitest.NewNamedCloud(t, func(s *apitest.Setup) { s.API.MaxBodySize = 1024 })
	dial := apitest.ListenOnLoopback(c.Cloud)
	const post = "POST /v3/users HTTP/1.1\r\nHost: identity.test\r\n"
	for request, want := range map[string]int{
		// These bodies are announced and never sent, so nothing waits for them.
		post + "Content-Length: 1025\r\n\r\n":                                           413,
		post + "Content-Length: 99999999999\r\n\r\n":                                    413,
		post + "Transfer-Encoding: chunked\r\n\r\n401\r\n":                              413,
		post + "X-Long: " + strings.Repeat("x", 16<<10) + "\r\n\r\n":                    431,
		post + strings.Repeat("a:b\r\n", 255) + "Content-Length: 9\r\n\r\n":             431,
		post + "Cookie: " + strings.Repeat("a;", 255) + "\r\nContent-Length: 9\r\n\r\n": 431,
		post + strings.Repeat("a:b\r\n", 255) + "\r\n":                                  401,
		// This client reads only once it has sent everything.
		post + "Content-Length: 8388608\r\n\r\n" + strings.Repeat(" ", 8<<20): 413,
		post + "Content-Length: many\r\n\r\n":                                 400,
		"GET /v3/%zz HTTP/1.1\r\nHost: identity.test\r\n\r\n":                 400,
		"nonsense\r\n\r\n": 400,
	} {
		status, header, body := dial().Exchange(request)
		if status != want || header.Get("Content-Type") != "application/json" || !strings.HasPrefix(body, fmt.Sprintf(`{"error":{"code":%d,`, want)) {
			t.Errorf("%.90q: got %d %s, want %d", request, status, body, want)
		}
	}
}

func TestTheAccessLogHasARequestThatCannotBeRead(t *testing.T) {
	c := apitest.New(t, func(s *apitest.Setup) { s.API.AccessLog = true })
	_, header, _ := apitest.ListenOnLoopback(c)().Exchange("nonsense\r\n\r\n")
	if want := "request_id=" + header.Get("X-Openstack-Request-Id") + ` route="" status=400 client=127.0.0.1 `; !strings.Contains(c.Log(), want) {
		t.Errorf("got %s", c.Log())
	}
}

func TestNothingIsAnsweredAfterARequestWithTooManyHeaders(t *testing.T) {
	const inner = "GET /v3 HTTP/1.1\r\nHost: identity.test\r\n\r\n"
	w := apitest.ListenOnLoopback(apitest.New(t))()
	_, err := fmt.Fprintf(w, "POST /v3/users HTTP/1.1\r\nHost: identity.test\r\n%sContent-Length: %d\r\n\r\n%s", strings.Repeat("a:b\r\n", 300), len(inner), inner)
	replies, readErr := io.ReadAll(w)
	if err != nil || readErr != nil || !bytes.HasPrefix(replies, []byte("HTTP/1.1 431")) || bytes.Count(replies, []byte("HTTP/1.1")) != 1 {
		t.Errorf("got %s, %v, %v", replies, err, readErr)
	}
}

func TestTheListenerAllocatesNothingForAValidation(t *testing.T) {
	if raceDetectorIsOn() {
		t.Skip("the race detector makes pools drop things")
	}
	c := apitest.New(t)
	w := apitest.ListenOnLoopback(c)()
	text := apitest.WireRequest(c.Admin.With("X-Subject-Token", c.Admin.Token), "GET", "/v3/auth/tokens?allow_expired=1", "")
	if status, _, _ := w.Exchange(text); status != 200 {
		t.Fatalf("got %d", status)
	}
	request, reply := []byte(text), make([]byte, 1<<14)
	allocations := testing.AllocsPerRun(500, func() {
		_, err := w.Write(request)
		for n := 0; err == nil && (n < 3 || string(reply[n-3:n]) != "]}}"); {
			var more int
			more, err = w.Read(reply[n:])
			n += more
		}
		if err != nil {
			t.Fatal(err)
		}
	})
	if allocations != 0 {
		t.Errorf("a validation makes %v allocations", allocations)
	}
}

func raceDetectorIsOn() bool {
	info, ok := debug.ReadBuildInfo()
	return ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}
