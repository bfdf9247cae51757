package fastpath

import (
	"bufio"
	"bytes"
	"io"
	"net/http"
	"regexp"
	"strings"
	"testing"

	"github.com/valyala/fasthttp"

	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
)

const (
	publicPrefix = "/identity"
	usualLine    = "GET /v3/auth/tokens HTTP/1.1\r\n"
	usualStart   = usualLine + "Host: identity.test\r\n"
	bothTokens   = "X-Auth-Token: caller\r\nX-Subject-Token: subject\r\n"
)

// reading is what a server makes of a request. Its headers are in the order of [capturedHeaders].
type reading struct {
	head, noCatalog, allowExpired, old, last bool
	host                                     string
	headers                                  [5]string
}

var capturedHeaders = [5]string{"X-Auth-Token", "X-Subject-Token", pipeline.AccessRulesHeader, "X-Openstack-Request-Id", "X-Forwarded-For"}

func (u *usual) reading() reading {
	headers := [5]string{string(u.caller), string(u.subject), string(u.accessRules), string(u.globalID), string(u.forwardedFor)}
	return reading{u.head, u.noCatalog, u.allowExpired, u.old, u.last, string(u.host), headers}
}

var takenRequests = map[string]struct {
	text string
	want reading
}{
	"keystonemiddleware": {
		"GET /v3/auth/tokens?nocatalog&allow_expired=1 HTTP/1.1\r\nHost: 192.0.2.1:5000\r\nUser-Agent: python-keystoneclient\r\n" +
			"Accept-Encoding: gzip, deflate\r\nAccept: application/json\r\nConnection: keep-alive\r\nX-Subject-Token: subject\r\n" +
			"OpenStack-Identity-Access-Rules: 1\r\nX-OpenStack-Request-ID: req-1\r\nX-Auth-Token: caller\r\n\r\n",
		reading{noCatalog: true, allowExpired: true, host: "192.0.2.1:5000", headers: [5]string{"caller", "subject", "1", "req-1"}},
	},
	"curl": {
		"HEAD /v3/auth/tokens HTTP/1.1\r\nHost: [::1]:5000\r\nUser-Agent: curl/8.5.0\r\nAccept: */*\r\n" + bothTokens + "\r\n",
		reading{head: true, host: "[::1]:5000", headers: [5]string{"caller", "subject"}},
	},
	"Go": {
		"GET /v3/auth/tokens?nocatalog= HTTP/1.1\r\nHost: identity.test\r\nUser-Agent: Go-http-client/1.1\r\n" + bothTokens + "Accept-Encoding: gzip\r\n\r\n",
		reading{noCatalog: true, host: "identity.test", headers: [5]string{"caller", "subject"}},
	},
	"nginx as a proxy": {
		"GET /identity/v3/auth/tokens HTTP/1.0\r\nHost: quoin_servers\r\nX-Forwarded-For: 192.0.2.1, 192.0.2.2\r\nConnection: close\r\n" + bothTokens + "\r\n",
		reading{old: true, last: true, host: "quoin_servers", headers: [5]string{"caller", "subject", 4: "192.0.2.1, 192.0.2.2"}},
	},
	"HTTP/1.0":            {"GET /v3/auth/tokens HTTP/1.0\r\nHost: a\r\n\r\n", reading{old: true, last: true, host: "a"}},
	"HTTP/1.0 kept alive": {"GET /v3/auth/tokens HTTP/1.0\r\nHost: a\r\nConnection: Keep-Alive\r\n\r\n", reading{old: true, host: "a"}},
	"an empty body":       {"GET /v3/auth/tokens? HTTP/1.1\r\nHost: a\r\nContent-Length: 0\r\nConnection: close\r\n\r\n", reading{last: true, host: "a"}},
	"odd case and spaces": {usualLine + "hOST:a\r\nx-auth-token:   b c~  \r\nX-SUBJECT-TOKEN:\r\n\r\n", reading{host: "a", headers: [5]string{"b c~"}}},
}

var declinedRequests = map[string]string{
	"nothing":                   "",
	"another method":            "DELETE /v3/auth/tokens HTTP/1.1\r\nHost: a\r\n\r\n",
	"two methods":               "GET HEAD /v3/auth/tokens HTTP/1.1\r\nHost: a\r\n\r\n",
	"a longer path":             "GET /v3/auth/tokens/OS-PKI/revoked HTTP/1.1\r\nHost: a\r\n\r\n",
	"a whole URL":               "GET http://a/v3/auth/tokens HTTP/1.1\r\nHost: a\r\n\r\n",
	"another query":             "GET /v3/auth/tokens?allow_expired=0 HTTP/1.1\r\nHost: a\r\n\r\n",
	"another version":           "GET /v3/auth/tokens HTTP/1.2\r\nHost: a\r\n\r\n",
	"two spaces":                "GET /v3/auth/tokens  HTTP/1.1\r\nHost: a\r\n\r\n",
	"an empty line first":       "\r\n" + usualStart + "\r\n",
	"no host":                   usualLine + "\r\n",
	"an empty host":             usualLine + "Host:\r\n\r\n",
	"a host with a path":        usualLine + "Host: a/b\r\n\r\n",
	"a port that is no number":  usualLine + "Host: a:b\r\n\r\n",
	"two ports":                 usualLine + "Host: a:1:2\r\n\r\n",
	"an open bracket":           usualLine + "Host: [::1\r\n\r\n",
	"a name in brackets":        usualLine + "Host: [name]\r\n\r\n",
	"IPv4 in brackets":          usualLine + "Host: [192.0.2.1]\r\n\r\n",
	"a zone":                    usualLine + "Host: [fe80::1%eth0]\r\n\r\n",
	"two hosts":                 usualStart + "Host: a\r\n\r\n",
	"two callers":               usualStart + "X-Auth-Token:\r\n" + bothTokens + "\r\n",
	"two lengths":               usualStart + "Content-Length: 0\r\nContent-Length: 0\r\n\r\n",
	"a body":                    usualStart + "Content-Length: 1\r\n\r\nx",
	"an empty length":           usualStart + "Content-Length:\r\n\r\n",
	"chunks":                    usualStart + "Transfer-Encoding: chunked\r\n\r\n0\r\n\r\n",
	"a trailer":                 usualStart + "Trailer: X-Auth-Token\r\n\r\n",
	"an expectation":            usualStart + "Expect: 100-continue\r\n\r\n",
	"an upgrade":                usualStart + "Upgrade: h2c\r\n\r\n",
	"a cookie":                  usualStart + "Cookie: a=b\r\n\r\n",
	"several connection tokens": usualStart + "Connection: keep-alive, close\r\n\r\n",
	"a folded header":           usualStart + "Accept: a\r\n b: c\r\n\r\n",
	"a space before a colon":    usualStart + "Content-Length : 1\r\n\r\nx",
	"a header with no name":     usualStart + ": a\r\n\r\n",
	"a bare line feed":          usualStart + "Accept: a\nContent-Length: 1\r\n\r\nx",
	"a bare carriage return":    usualStart + "Accept: a\rContent-Length: 1\r\n\r\nx",
	"a tab":                     usualStart + "X-Auth-Token:\ta\r\n\r\n",
	"a delete character":        usualStart + "X-Auth-Token: a\x7f\r\n\r\n",
	"more than ASCII":           usualStart + "X-Auth-Token: é\r\n\r\n",
	"too many headers":          usualStart + strings.Repeat("a: b\r\n", mostUsualHeaders) + "\r\n",
}

func TestTheUsualClientsValidationsAreTaken(t *testing.T) {
	for name, request := range takenRequests {
		var u usual
		length := u.recognize([]byte(request.text+usualStart), publicPrefix)
		if length != len(request.text) || u.reading() != request.want {
			t.Errorf("%s: took %d of %d bytes as %+v, want %+v", name, length, len(request.text), u.reading(), request.want)
		}
		received := []byte(request.text)
		if allocations := testing.AllocsPerRun(100, func() { u.recognize(received, publicPrefix) }); allocations != 0 {
			t.Errorf("%s: made %v allocations", name, allocations)
		}
	}
}

func TestUnusualRequestsAreDeclined(t *testing.T) {
	for name, text := range declinedRequests {
		if length := new(usual).recognize([]byte(text), publicPrefix); length != 0 {
			t.Errorf("%s: took %d bytes of %q", name, length, text)
		}
	}
}

func TestALineEndsAtAnyUnprintableByteInAnyPlace(t *testing.T) {
	for c := range 256 {
		for at := range 20 {
			text := []byte(strings.Repeat("~ ", 10) + "\r\n")
			text[at] = byte(c)
			want := at
			if ' ' <= c && c <= '~' {
				want = 20
			}
			if line, _, ok := cutLine(text); len(line) != want || ok != (want == 20) {
				t.Errorf("%q: got %q, %v", text, line, ok)
			}
		}
	}
}

func FuzzWhatIsTakenIsReadAlikeByOtherServers(f *testing.F) {
	for name, request := range takenRequests {
		if new(usual).recognize([]byte(request.text), publicPrefix) == 0 {
			f.Fatalf("the seed %q is not taken, so it compares nothing", name)
		}
		f.Add([]byte(request.text))
		f.Add([]byte(request.text + request.text))
	}
	for _, text := range declinedRequests {
		f.Add([]byte(text))
	}
	f.Fuzz(func(t *testing.T, received []byte) {
		var u usual
		length := u.recognize(received, publicPrefix)
		if length == 0 {
			return
		}
		for server, read := range map[string]func(*testing.T, *bufio.Reader) reading{"net/http": readByNetHTTP, "fasthttp": readByFastHTTP} {
			from := bufio.NewReaderSize(bytes.NewReader(received), len(received))
			want := read(t, from)
			rest, _ := io.ReadAll(from)
			if u.reading() != want || length != len(received)-len(rest) {
				t.Errorf("took %d bytes as %+v, but %s takes %d as %+v", length, u.reading(), server, len(received)-len(rest), want)
			}
		}
		for end := range length {
			if u.recognize(received[:end], publicPrefix) != 0 {
				t.Fatalf("took the first %d of %d bytes too", end, length)
			}
		}
	})
}

func expectValidation(t *testing.T, method, path string) {
	t.Helper()
	if (method != http.MethodGet && method != http.MethodHead) || strings.TrimPrefix(path, publicPrefix) != pipeline.TokensPath {
		t.Fatalf("took %s %s", method, path)
	}
}

// servedHost is the check that net/http's server makes after it has read a request.
var servedHost = regexp.MustCompile(`^[0-9A-Za-z!$%&'()*+,.:;=[\]_~-]+$`)

func readByNetHTTP(t *testing.T, from *bufio.Reader) reading {
	r, err := http.ReadRequest(from)
	if err != nil {
		t.Fatalf("net/http refuses it: %v", err)
	}
	expectValidation(t, r.Method, r.URL.Path)
	if r.Body != http.NoBody || !servedHost.MatchString(r.Host) {
		t.Fatalf("net/http finds a body of %d bytes, and the host %q", r.ContentLength, r.Host)
	}
	query := r.URL.Query()
	got := reading{
		head: r.Method == http.MethodHead, noCatalog: query.Has("nocatalog"), allowExpired: pipeline.IsTrue(query.Get("allow_expired")),
		old: !r.ProtoAtLeast(1, 1), last: r.Close, host: r.Host,
	}
	for i, name := range capturedHeaders {
		got.headers[i] = strings.Join(r.Header.Values(name), "\n")
	}
	return got
}

func readByFastHTTP(t *testing.T, from *bufio.Reader) reading {
	var r fasthttp.Request
	if err := r.Read(from); err != nil {
		t.Fatalf("fasthttp refuses it: %v", err)
	}
	var uri fasthttp.URI
	if err := uri.Parse(r.Header.Host(), r.Header.RequestURI()); err != nil {
		t.Fatalf("fasthttp's server refuses it: %v", err)
	}
	expectValidation(t, string(r.Header.Method()), string(uri.Path()))
	if len(r.Body()) > 0 || r.MayContinue() {
		t.Fatal("fasthttp finds a body")
	}
	query := uri.QueryArgs()
	got := reading{
		head: r.Header.IsHead(), noCatalog: query.Has("nocatalog"), allowExpired: pipeline.IsTrue(string(query.Peek("allow_expired"))),
		old: !r.Header.IsHTTP11(), last: r.ConnectionClose(), host: string(r.Header.Host()),
	}
	for i, name := range capturedHeaders {
		got.headers[i] = string(bytes.Join(r.Header.PeekAll(name), []byte("\n")))
	}
	return got
}
