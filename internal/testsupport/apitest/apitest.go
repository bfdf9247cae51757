// Package apitest drives an in-memory Quoin through its HTTP handler, for tests.
package apitest

import (
	"bytes"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tidwall/gjson"

	"github.com/quoin-identity/quoin/engine"
	"github.com/quoin-identity/quoin/httpapi"
	"github.com/quoin-identity/quoin/internal/node"
)

// The admin's password, and the URL that requests are sent to.
const (
	Password = "admin-password"
	URL      = "http://identity.test"
)

// Setup is what a test can change before a cloud starts.
type Setup struct {
	Engine engine.Config
	API    httpapi.Options
}

// Quiet keeps no log, for a test that makes requests without end.
func Quiet(s *Setup) { s.Engine.Log = slog.New(slog.DiscardHandler) }

// Cloud is a bootstrapped Quoin whose clock stands still until it is moved.
type Cloud struct {
	T      testing.TB
	Engine *engine.Engine
	Node   *node.Node
	API    *httpapi.API
	// Admin calls with a token of the admin on the admin project.
	Admin Client

	setup Setup
	now   atomic.Int64
	log   lockedBuffer
}

// New starts a cloud that ends with the test.
func New(t testing.TB, adjust ...func(*Setup)) *Cloud {
	t.Helper()
	c := &Cloud{T: t}
	c.now.Store(time.Date(2030, time.March, 1, 12, 0, 0, 0, time.UTC).UnixMicro())
	c.setup = Setup{Engine: engine.Config{
		InMemory: true, AdminPassword: Password, PublicURL: URL, Now: c.Now,
		Log: slog.New(slog.NewTextHandler(&c.log, &slog.HandlerOptions{Level: slog.LevelDebug})),
	}}
	for _, f := range adjust {
		f(&c.setup)
	}
	c.open()
	c.Admin = c.Login(c.AdminID(), Password, OnProject(c.AdminProjectID())).Expect(http.StatusCreated).Client()
	return c
}

func (c *Cloud) open() {
	c.T.Helper()
	e, err := engine.Open(c.T.Context(), c.setup.Engine)
	c.check(err)
	c.T.Cleanup(func() {
		if err := e.Close(); err != nil {
			c.T.Error(err)
		}
	})
	c.Engine, c.Node = e, node.Of(e)
	c.API, err = httpapi.New(e, c.setup.API)
	c.check(err)
}

func (c *Cloud) check(err error) {
	c.T.Helper()
	if err != nil {
		c.T.Fatal(err)
	}
}

// Now returns the cloud's time.
func (c *Cloud) Now() time.Time { return time.UnixMicro(c.now.Load()).UTC() }

// Advance moves the clock, forward or back. It may outdate [Cloud.Admin].
func (c *Cloud) Advance(d time.Duration) { c.now.Add(d.Microseconds()) }

// Log returns all that has been logged, at every level.
func (c *Cloud) Log() string { return c.log.String() }

type lockedBuffer struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (b *lockedBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(p)
}

func (b *lockedBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.String()
}

// Client makes requests with a token, or with none.
type Client struct {
	cloud *Cloud
	Token string
	// Header holds further names and values, in turn.
	Header []string
}

// As returns a client with a token, which may be empty.
func (c *Cloud) As(token string) Client { return Client{cloud: c, Token: token} }

// With returns a client that sends one more header.
func (c Client) With(name, value string) Client {
	c.Header = append(c.Header[:len(c.Header):len(c.Header)], name, value)
	return c
}

// Do sends a request. A body is a format and its arguments, as for Sprintf.
func (c Client) Do(method, path string, body ...any) *Response {
	c.cloud.T.Helper()
	var text string
	if len(body) > 0 {
		text = body[0].(string)
		if len(body) > 1 {
			text = fmt.Sprintf(text, body[1:]...)
		}
	}
	request := httptest.NewRequestWithContext(c.cloud.T.Context(), method, URL+strings.TrimPrefix(path, URL), strings.NewReader(text))
	if text != "" {
		request.Header.Set("Content-Type", "application/json")
	}
	if c.Token != "" {
		request.Header.Set("X-Auth-Token", c.Token)
	}
	for i := 0; i < len(c.Header); i += 2 {
		request.Header.Set(c.Header[i], c.Header[i+1])
	}
	recorder := httptest.NewRecorder()
	c.cloud.API.ServeHTTP(recorder, request)
	r := &Response{c.cloud, method + " " + path, recorder.Code, recorder.Header(), recorder.Body.String()}
	if r.Status == http.StatusInternalServerError {
		c.cloud.T.Fatalf("%s gave 500:\n%s", r.request, c.cloud.Log())
	}
	return r
}

// Get sends a GET.
func (c Client) Get(path string) *Response { return c.Do(http.MethodGet, path) }

// Put sends a PUT.
func (c Client) Put(path string, body ...any) *Response { return c.Do(http.MethodPut, path, body...) }

// Post sends a POST.
func (c Client) Post(path string, body ...any) *Response { return c.Do(http.MethodPost, path, body...) }

// Patch sends a PATCH.
func (c Client) Patch(path string, body ...any) *Response {
	return c.Do(http.MethodPatch, path, body...)
}

// Delete sends a DELETE.
func (c Client) Delete(path string) *Response { return c.Do(http.MethodDelete, path) }

// Validate asks about another token.
func (c Client) Validate(subject string) *Response {
	return c.With("X-Subject-Token", subject).Get("/v3/auth/tokens")
}

// Response is a reply. None has the status 500: that fails the test at once.
type Response struct {
	cloud   *Cloud
	request string
	Status  int
	Header  http.Header
	Body    string
}

// Expect stops the test unless the reply has a status.
func (r *Response) Expect(status int) *Response {
	r.cloud.T.Helper()
	if r.Status != status {
		r.cloud.T.Fatalf("%s: got %d, want %d: %s", r.request, r.Status, status, r.Body)
	}
	return r
}

// JSON returns the value at a gjson path, such as token.roles.#.name.
func (r *Response) JSON(path string) gjson.Result { return gjson.Get(r.Body, path) }

// Text returns the value at a path as a string.
func (r *Response) Text(path string) string { return r.JSON(path).String() }

// Has fails the test unless the JSON at a path is as given. The empty string
// wants the path to be absent.
func (r *Response) Has(path, json string) *Response {
	r.cloud.T.Helper()
	if got := r.JSON(path).Raw; got != json {
		r.cloud.T.Errorf("%s: %s is %s, want %s", r.request, path, got, json)
	}
	return r
}

// Client returns a client with the token that the reply carries.
func (r *Response) Client() Client { return r.cloud.As(r.Header.Get("X-Subject-Token")) }
