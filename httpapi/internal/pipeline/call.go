package pipeline

import (
	"bytes"
	"cmp"
	"errors"
	"io"
	"maps"
	"mime"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/quoin-identity/quoin/httpapi/internal/routing"
	"github.com/quoin-identity/quoin/internal/auth/policy"
	"github.com/quoin-identity/quoin/internal/auth/token"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/resource"
	"github.com/quoin-identity/quoin/internal/node"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
	"github.com/quoin-identity/quoin/internal/text/weburl"
)

// Call is one request on its way through the API.
type Call struct {
	share
	shared  *Pipeline
	Node    *node.Node
	Request *http.Request
	id      string
	Base    weburl.Base
	// Path is escaped, and has no prefix and no doubled or final slash.
	Path  string
	Route *Route
	// Params and Query may be nil if they are empty.
	Params map[string]string
	Query  url.Values
	Body   *jsonbody.Object
	Form   url.Values
	// BodySize is the length of the request's body.
	BodySize int

	// View is the state that the call is authorized in and reads from.
	View   state.View
	Caller token.Token
	// Rule starts as the route's. Its BuildTarget may choose a sibling.
	Rule   string
	Target Target
	// confined says that the call lists only records of the caller's own domain or user.
	confined bool
	// pending is the handler of a [Prepared] route, with what has been prepared for it.
	pending func(*Call) (*Reply, error)
	// Validation is set by a route on which one token asks about another.
	Validation *ValidationRequest
	// peerAddress is set by the first use of [Call.peer].
	peerAddress netip.Addr
	peerParsed  bool
	// Made is the id of what the call has created, if its reply is no JSON record.
	Made string
	// changes is what the call has changed, where its route and its path don't tell it all.
	changes []change
	// Truncated says that a list may lack items which no further page has.
	Truncated bool
	// TriedLogin makes any failure worth a line of the log.
	TriedLogin bool
	// headerRoom holds the values of the usual headers of the reply.
	headerRoom [5]string
}

// Update makes a change, unless the caller has lost its token or its right to the call while the
// change waited its turn, or the change would exceed a quota.
func (c *Call) Update(change func(*state.Tx) error) error {
	c.meter.Pause()
	defer c.meter.Resume()
	return c.Node.DB.Update(c.Context(), func(tx *state.Tx) error {
		if c.metered.View == nil { // the guard may have records to look up
			c.metered.View = tx
			defer c.DropView()
		}
		if err := c.guardAgain(tx); err != nil {
			return err
		}
		if err := change(tx); err != nil {
			return err
		}
		return c.Quota().Check(tx)
	})
}

// catchUp waits for what other nodes have written. Only a validation may be stale, and the
// health checks report on this for themselves.
func (c *Call) catchUp() error {
	switch {
	case c.Route.Probes:
		return nil
	case c.Route.Rule == ValidateRule || c.Route.Rule == CheckRule:
		return c.Node.DB.SyncWithinStaleness()
	}
	return c.Node.DB.Sync()
}

// findRoute sets the route and its parameters, or gives the reply to a method
// that the path does not have.
func (c *Call) findRoute() (*Reply, error) {
	if found := c.shared.router.Fixed(c.Request.URL.Path); found != nil && c.Base.Prefix == "" && c.Request.URL.RawPath == "" {
		c.Path = c.Request.URL.Path
		return c.chooseMethod(found)
	}
	segments := routing.Segments(c.Request.URL.EscapedPath())
	if prefix := routing.Segments(c.Base.Prefix); slices.Equal(segments[:min(len(prefix), len(segments))], prefix) {
		segments = segments[len(prefix):]
	}
	clean := make([]byte, 0, 128)
	for i, segment := range segments {
		text, err := url.PathUnescape(segment)
		if err != nil || !IsText(text) {
			return nil, fault.Invalid.Errorf("The path must be UTF-8 without a NUL character.")
		}
		segments[i], clean = text, append(append(clean, '/'), url.PathEscape(text)...)
	}
	c.Path = string(clean)
	found, params := c.shared.router.Find(cmp.Or(c.Path, "/"), segments)
	c.Params = params
	if found == nil {
		return nil, fault.NotFound.Errorf("The resource could not be found.")
	}
	return c.chooseMethod(found)
}

func (c *Call) chooseMethod(found methods) (*Reply, error) {
	c.Route = found[c.Request.Method]
	if c.Route != nil {
		return nil, nil
	}
	r := &Reply{Status: http.StatusOK}
	if c.Request.Method != http.MethodOptions {
		r = c.Failure(fault.NotAllowed.Errorf("The method is not allowed for the requested URL."))
	}
	allowed := slices.DeleteFunc(slices.Sorted(maps.Keys(found)), func(m string) bool { return m == http.MethodOptions })
	return r.With("Allow", strings.Join(append(allowed, http.MethodOptions), ", ")), nil
}

// IsText reports whether a string is UTF-8 without a NUL character.
func IsText(s string) bool { return utf8.ValidString(s) && !strings.ContainsRune(s, 0) }

// readInput parses the query and the body.
func (c *Call) readInput() (err error) {
	if query := c.Request.URL.RawQuery; query != "" {
		c.Query = ParseQuery(query)
	}
	raw, err := c.readBody()
	if err != nil {
		return err
	}
	c.BodySize = len(raw)
	if c.BodySize > lightBody {
		c.recognize()
		if err := c.waitForPlace(); err != nil {
			return err
		}
		c.Spend(c.BodySize / bodyBytesPerWork)
	}
	media := c.Request.Header.Get("Content-Type")
	if media != JSONType && media != "" {
		media, _, _ = mime.ParseMediaType(media)
	}
	if c.Route.Form {
		if media == FormType {
			c.Form = ParseQuery(string(raw))
		}
		return nil
	}
	isJSON := media == "application/json" || (strings.HasPrefix(media, "application/") && strings.HasSuffix(media, "+json"))
	if len(raw) > 0 && !isJSON && c.Request.Header.Get("Content-Type") != "" {
		return fault.Invalid.Errorf("Expecting to find application/json in Content-Type header.")
	}
	c.Body, err = jsonbody.Parse(raw)
	return err
}

// ParseQuery keeps a pair with a semicolon or a stray percent sign as it is. The
// standard library would drop it, and a list would then lose a filter.
func ParseQuery(raw string) url.Values {
	unescape := func(s string) string {
		if plain, err := url.QueryUnescape(s); err == nil {
			return plain
		}
		return s
	}
	query := url.Values{}
	for pair := range strings.SplitSeq(raw, "&") {
		if key, value, _ := strings.Cut(pair, "="); key != "" {
			query.Add(unescape(key), unescape(value))
		}
	}
	return query
}

// BodyTooLarge returns the fault for a body that is over the limit.
func (p *Pipeline) BodyTooLarge() error {
	return fault.TooLarge.Errorf("The request body is larger than %d bytes.", p.MaxBodySize)
}

func (c *Call) readBody() ([]byte, error) {
	if c.Request.ContentLength > int64(c.shared.MaxBodySize) {
		return nil, c.shared.BodyTooLarge()
	}
	if c.Request.Body == nil {
		return nil, nil
	}
	if body, inMemory := c.Request.Body.(*BufferedBody); inMemory {
		return body.Content, nil
	}
	raw, err := io.ReadAll(http.MaxBytesReader(nil, c.Request.Body, int64(c.shared.MaxBodySize)))
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return nil, c.shared.BodyTooLarge()
	} else if err != nil {
		return nil, fault.Invalid.Errorf("The request body could not be read.").Because(err)
	}
	return raw, nil
}

// Flag reports whether the query turns a switch on: it is there, and is not 0.
func (c *Call) Flag(name string) bool { return c.Query.Has(name) && c.Query.Get(name) != "0" }

// Member returns the object that the body must have under a key.
func (c *Call) Member(key string) *jsonbody.Object {
	c.Body.Require(key)
	return c.Body.Object(key)
}

// Policy returns the rules in force.
func (c *Call) Policy() *policy.Policy { return c.shared.Policy.Load() }

// HomeDomain is the domain of a record that is created without one.
func (c *Call) HomeDomain() string {
	if id := c.Caller.DomainID(); id != "" {
		return id
	}
	return resource.DefaultDomainID
}

// BufferedBody is a body that the listener has read. Its content lasts only as long
// as the request.
type BufferedBody struct {
	bytes.Reader
	Content []byte
}

// Close implements [io.Closer].
func (*BufferedBody) Close() error { return nil }
