package fastpath_test

import (
	"bufio"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/quoin-identity/quoin/internal/auth/token"
	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

const tokensPath = "/v3/auth/tokens"

// call is a request's text, and the handler's reply to it.
type call struct {
	method, text string
	want         *apitest.Response
}

func newCall(client apitest.Client, method, target, body string) call {
	return call{method, apitest.WireRequest(client, method, target, body), client.Do(method, target, body)}
}

func about(caller, subject apitest.Client) apitest.Client {
	return caller.With("X-Subject-Token", subject.Token)
}

func send(t *testing.T, conn net.Conn, text string) {
	t.Helper()
	if _, err := io.WriteString(conn, text); err != nil {
		t.Fatal(err)
	}
}

// expectReply reads the next reply, and reports whether it announces the end of the connection.
func (c call) expectReply(t *testing.T, replies *bufio.Reader) (header http.Header, last bool) {
	t.Helper()
	reply, err := http.ReadResponse(replies, &http.Request{Method: c.method})
	if err != nil {
		t.Fatalf("%.50q: %v", c.text, err)
	}
	defer func() { _ = reply.Body.Close() }()
	body, err := io.ReadAll(reply.Body)
	if err != nil || reply.StatusCode != c.want.Status || string(body) != c.want.Body || reply.Header.Get("Content-Length") != c.want.Header.Get("Content-Length") {
		t.Fatalf("%.50q:\nlistener %d %v %s %v\nhandler  %d %v %s", c.text, reply.StatusCode, reply.Header, body, err, c.want.Status, c.want.Header, c.want.Body)
	}
	return reply.Header, reply.Close
}

// expectPipelinedReplies sends validations among other requests, without waiting for any reply.
func expectPipelinedReplies(t *testing.T, c *apitest.NamedCloud, conn net.Conn) {
	t.Helper()
	member := c.AddPersona("u", "member", c.OnProject("home"))
	kinds := []call{
		newCall(about(c.Admin, member), "GET", tokensPath, ""),
		newCall(about(c.Admin, c.Admin), "GET", tokensPath, ""),
		newCall(about(c.Admin, member), "GET", tokensPath+"?nocatalog", ""),
		newCall(about(c.Admin, member), "HEAD", tokensPath, ""),
		newCall(about(c.Admin, c.As("junk")), "GET", tokensPath, ""),
		newCall(about(c.Admin, c.As("junk")), "HEAD", tokensPath, ""),
		newCall(about(member, c.Admin), "GET", tokensPath, ""),
		newCall(about(c.As("junk"), member), "GET", tokensPath, ""),
		newCall(c.Admin, "GET", "/v3/regions", ""),
		newCall(c.Admin, "POST", "/v3/users", apitest.WireRequest(about(c.Admin, member), "GET", tokensPath, "")),
	}
	var calls []call
	var text strings.Builder
	for _, first := range kinds {
		for _, second := range kinds {
			calls = append(calls, first, second)
			text.WriteString(first.text + second.text)
		}
	}
	go func() { _, _ = io.WriteString(conn, text.String()) }() // a failure shows as a missing reply
	replies := bufio.NewReader(conn)
	for _, call := range calls {
		call.expectReply(t, replies)
	}
}

func TestPipelinedValidationsAndOtherRequestsAreAnsweredInOrder(t *testing.T) {
	c := apitest.NewNamedCloud(t)
	expectPipelinedReplies(t, c, apitest.ListenOnLoopback(c.Cloud)())
}

func TestValidationsAndOtherRequestsAreAnsweredInOrderOverTLS(t *testing.T) {
	c := apitest.NewNamedCloud(t, func(s *apitest.Setup) { s.API.PublicURL = apitest.URL }) // so that links don't follow the scheme
	certificate, err := tls.LoadX509KeyPair(apitest.Certificate(t))
	if err != nil {
		t.Fatal(err)
	}
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	ctx, stop := context.WithCancel(t.Context())
	stopped := make(chan error)
	go func() {
		stopped <- c.API.Serve(ctx, tls.NewListener(listener, &tls.Config{Certificates: []tls.Certificate{certificate}}))
	}()
	defer func() {
		stop()
		if err := <-stopped; err != nil {
			t.Error(err)
		}
	}()
	dialer := tls.Dialer{Config: &tls.Config{RootCAs: x509.NewCertPool(), Time: func() time.Time { return certificate.Leaf.NotBefore }}}
	dialer.Config.RootCAs.AddCert(certificate.Leaf)
	conn, err := dialer.DialContext(ctx, "tcp", listener.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = conn.Close() }()
	_ = conn.SetDeadline(time.Now().Add(time.Minute))
	expectPipelinedReplies(t, c, conn)
}

func TestAConnectionEndsAfterAValidationOnlyIfTheClientAsks(t *testing.T) {
	c := apitest.NewNamedCloud(t)
	dial := apitest.ListenOnLoopback(c.Cloud)
	for spelling, wantLast := range map[string]bool{
		"HTTP/1.1": false, "HTTP/1.1\r\nConnection: keep-alive": false, "HTTP/1.1\r\nConnection: close": true,
		"HTTP/1.0": true, "HTTP/1.0\r\nConnection: keep-alive": false, "HTTP/1.0\r\nConnection: close": true,
	} {
		for _, method := range []string{"GET", "HEAD"} {
			call, w := newCall(about(c.Admin, c.Admin), method, tokensPath, ""), dial()
			replies := bufio.NewReader(w)
			send(t, w, strings.Repeat(strings.Replace(call.text, "HTTP/1.1", spelling, 1), 2))
			header, last := call.expectReply(t, replies)
			if last != wantLast || (!last && strings.HasPrefix(spelling, "HTTP/1.0") && header.Get("Connection") != "keep-alive") {
				t.Errorf("%s %q: the reply has %v, and is the last: %v", method, spelling, header, last)
			}
			if !last {
				call.expectReply(t, replies)
			} else if rest, err := io.ReadAll(replies); len(rest) > 0 || errors.Is(err, os.ErrDeadlineExceeded) {
				t.Errorf("%s %q: after the last reply came %q, %v", method, spelling, rest, err)
			}
		}
	}
}

func TestAValidationThatArrivesInTwoPartsIsAnswered(t *testing.T) {
	c := apitest.NewNamedCloud(t)
	call, w := newCall(about(c.Admin, c.Admin), "GET", tokensPath, ""), apitest.ListenOnLoopback(c.Cloud)()
	replies := bufio.NewReader(w)
	for cut := 1; cut < len(call.text); cut++ {
		// The reply to a whole request shows that the server has read the part that came with it.
		send(t, w, call.text+call.text[:cut])
		call.expectReply(t, replies)
		send(t, w, call.text[cut:])
		call.expectReply(t, replies)
	}
}

func TestAValidationsLengthCountsTheIDsInItsCatalog(t *testing.T) {
	c := apitest.NewNamedCloud(t)
	c.Add("service", "nova", `"type":"compute"`)
	c.AddEndpoint("both", "nova", "public", "https://nova.test/é/$(project_id)s/$(user_id)s/$(tenant_id)s")
	c.AddEndpoint("user", "nova", "internal", "https://nova.test/$(user_id)s")
	w := apitest.ListenOnLoopback(c.Cloud)()
	for _, subject := range []apitest.Client{c.Admin, c.Issue(c.AdminID(), apitest.OnSystem), c.AddPersona("u", "member", c.OnDomain("default"))} {
		for _, method := range []string{"GET", "HEAD", "GET"} {
			expectSameAsHandler(w, about(c.Admin, subject), method, tokensPath, "")
		}
	}
	_, _, body := w.Exchange(apitest.WireRequest(about(c.Admin, c.Admin), "GET", tokensPath, ""))
	if !strings.Contains(body, c.Fill("/<home>/<root>/<home>")) {
		t.Errorf("the catalog lacks the ids: %s", body)
	}
}

func TestRolesThatAreHeavyToDeriveAreLeftToTheHandler(t *testing.T) {
	c := apitest.NewNamedCloud(t)
	heavy := c.AddPersona("u", "reader", c.OnProject("home"))
	for i := range 300 {
		c.IDs["group"] = c.Add("group", fmt.Sprint("group", i))
		c.SendAsAdmin("204 PUT /v3/groups/<group>/users/<u>")
	}
	c.SendAsAdmin("204 PUT /v3/projects/<home>/groups/<group>/roles/<member>")
	w, changes := apitest.ListenOnLoopback(c.Cloud)(), 0
	expectHeavy := func() {
		t.Helper()
		changes++
		c.SendAsAdmin(fmt.Sprintf(`200 PATCH /v3/users/<u> {"user":{"name":"u%d"}}`, changes))
		for range 2 { // the first must not have cached anything
			var got token.Token
			if err := c.Node.Tokens.ValidateQuickly(&got, []byte(heavy.Token), false); !errors.Is(err, token.ErrHeavy) || got.Authorization != nil {
				t.Fatalf("got %v, want only %v", err, token.ErrHeavy)
			}
		}
	}
	for _, client := range []apitest.Client{about(c.Admin, heavy), about(heavy, heavy)} {
		expectHeavy()
		status, _, body := w.Exchange(apitest.WireRequest(client, "GET", tokensPath, ""))
		if err := c.Node.Tokens.ValidateQuickly(new(token.Token), []byte(heavy.Token), false); err != nil {
			t.Errorf("once the roles are derived: %v", err)
		}
		want := client.Get(tokensPath).Lists("token.roles.#.name", "member", "reader").Has("token.user.name", fmt.Sprintf(`"u%d"`, changes))
		if status != http.StatusOK || body != want.Body {
			t.Errorf("got %d %s, want %s", status, body, want.Body)
		}
	}
	expectHeavy()
	if status, _, _ := w.Exchange(apitest.WireRequest(about(heavy, c.Admin), "GET", tokensPath, "")); status != http.StatusForbidden {
		t.Errorf("a member who asks about the admin got %d", status)
	}
}

func TestAValidationIsLoggedAsTheHandlerLogsIt(t *testing.T) {
	const global = "req-01234567-89ab-4def-8123-456789abcdef"
	c := apitest.NewNamedCloud(t, func(s *apitest.Setup) {
		s.API.AccessLog, s.API.TrustedProxies = true, []netip.Prefix{netip.MustParsePrefix("127.0.0.0/8")}
	})
	member, w := c.AddPersona("u", "member", c.OnProject("home")), apitest.ListenOnLoopback(c.Cloud)()
	logged := func(client apitest.Client, method string) string {
		_, header, _ := w.Exchange(apitest.WireRequest(client, method, tokensPath, ""))
		line := regexp.MustCompile(`(?m)^time=\S+ level=INFO msg=request request_id=` + header.Get("X-Openstack-Request-Id") + ` (.*) ms=[0-9.]+$`)
		found := line.FindAllStringSubmatch(c.Log(), -1)
		if len(found) != 1 {
			t.Fatalf("want one line for the request, got %q", found)
		}
		return found[0][1]
	}
	valid := about(c.Admin, member)
	for want, client := range map[string]apitest.Client{
		"status=200 client=127.0.0.1 user_id=<root>":                                  valid.With("X-Openstack-Request-Id", member.Token),
		"status=200 client=127.0.0.1 global_request_id=" + global + " user_id=<root>": valid.With("X-Openstack-Request-Id", global),
		"status=200 client=192.0.2.7 user_id=<root>":                                  valid.With("X-Forwarded-For", "192.0.2.6, 192.0.2.7, 127.0.0.2"),
		"status=200 client=2001:db8::1 user_id=<root>":                                valid.With("X-Forwarded-For", "[2001:db8::1]:443"),
		"status=404 client=127.0.0.1 user_id=<root>":                                  about(c.Admin, c.As("junk")),
		"status=404 client=127.0.0.1 user_id=<u>":                                     member,
		"status=403 client=127.0.0.1 user_id=<u>":                                     about(member, c.Admin),
		"status=401 client=127.0.0.1":                                                 about(c.As(""), member),
	} {
		for _, method := range []string{"GET", "HEAD"} {
			line := c.Fill(fmt.Sprintf(`route="%s %s" %s`, method, tokensPath, want))
			// A cookie leaves a request to the handler.
			if fast, handled := logged(client, method), logged(client.With("Cookie", "a=b"), method); fast != line || handled != line {
				t.Errorf("fast path %s\nhandler   %s\nwant      %s", fast, handled, line)
			}
		}
	}
	if log := c.Log(); strings.Contains(log, c.Admin.Token) || strings.Contains(log, member.Token) {
		t.Errorf("the log has a token:\n%s", log)
	}
}
