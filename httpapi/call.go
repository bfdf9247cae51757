package httpapi

import (
	"bytes"
	"cmp"
	"context"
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

	"github.com/quoin-identity/quoin/internal/auth/policy"
	"github.com/quoin-identity/quoin/internal/auth/token"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/resource"
	"github.com/quoin-identity/quoin/internal/node"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
	"github.com/quoin-identity/quoin/internal/text/weburl"
)

// call is one request on its way through the API.
type call struct {
	shared  *pipeline
	node    *node.Node
	request *http.Request
	id      string
	base    weburl.Base
	// path is escaped, and has no prefix and no doubled or final slash.
	path   string
	route  *route
	params map[string]string
	query  url.Values
	body   *jsonbody.Object
	form   url.Values

	// view is the state that the call is authorized in and reads from.
	view   state.View
	caller token.Token
	// rule starts as the route's. Its buildTarget may choose a sibling.
	rule   string
	target target
	// confined says that the call lists only records of the caller's own domain or user.
	confined bool
	// pending is the handler of a [prepared] route, with what has been prepared for it.
	pending func(*call) (*reply, error)
	// validation is set by a route on which one token asks about another.
	validation *validationRequest
	// peerAddress is set by the first use of [call.peer].
	peerAddress netip.Addr
	peerParsed  bool
	// made is the id of what the call has created, if its reply is no JSON record.
	made string
	// changes is what the call has changed, where its route and its path don't tell it all.
	changes []change
	// triedLogin makes any failure worth a line of the log.
	triedLogin bool
}

func (c *call) ctx() context.Context { return c.request.Context() }

// update makes a change, unless the caller has lost its token or its right to the call
// while the change waited its turn.
func (c *call) update(change func(*state.Tx) error) error {
	return c.node.DB.Update(c.ctx(), func(tx *state.Tx) error {
		if err := c.guardAgain(tx); err != nil {
			return err
		}
		return change(tx)
	})
}

// catchUp waits for what other nodes have written. Only a validation may be stale, and the
// health checks report on this for themselves.
func (c *call) catchUp() error {
	switch {
	case c.route.probes:
		return nil
	case c.route.rule == validateRule || c.route.rule == checkRule:
		return c.node.DB.SyncWithinStaleness()
	}
	return c.node.DB.Sync()
}

// findRoute sets the route and its parameters, or gives the reply to a method
// that the path does not have.
func (c *call) findRoute() (*reply, error) {
	segments := strings.FieldsFunc(c.request.URL.EscapedPath(), isSlash)
	if prefix := strings.FieldsFunc(c.base.Prefix, isSlash); slices.Equal(segments[:min(len(prefix), len(segments))], prefix) {
		segments = segments[len(prefix):]
	}
	clean := make([]byte, 0, 128)
	for i, segment := range segments {
		text, err := url.PathUnescape(segment)
		if err != nil || !isText(text) {
			return nil, fault.Invalid.Errorf("The path must be UTF-8 without a NUL character.")
		}
		segments[i], clean = text, append(append(clean, '/'), url.PathEscape(text)...)
	}
	c.path = string(clean)
	found, params := c.shared.router.find(cmp.Or(c.path, "/"), segments)
	c.params = params
	if found == nil {
		return nil, fault.NotFound.Errorf("The resource could not be found.")
	}
	c.route = found.methods[c.request.Method]
	if c.route != nil {
		return nil, nil
	}
	r := &reply{status: http.StatusOK}
	if c.request.Method != http.MethodOptions {
		r = c.failure(fault.NotAllowed.Errorf("The method is not allowed for the requested URL."))
	}
	allowed := slices.DeleteFunc(slices.Sorted(maps.Keys(found.methods)), func(m string) bool { return m == http.MethodOptions })
	return r.with("Allow", strings.Join(append(allowed, http.MethodOptions), ", ")), nil
}

func isText(s string) bool { return utf8.ValidString(s) && !strings.ContainsRune(s, 0) }

// readInput parses the query and the body.
func (c *call) readInput() (err error) {
	c.query = parseQuery(c.request.URL.RawQuery)
	raw, err := c.readBody()
	if err != nil {
		return err
	}
	media := c.request.Header.Get("Content-Type")
	if media != jsonType && media != "" {
		media, _, _ = mime.ParseMediaType(media)
	}
	if c.route.form {
		if media == formType {
			c.form = parseQuery(string(raw))
		}
		return nil
	}
	isJSON := media == "application/json" || (strings.HasPrefix(media, "application/") && strings.HasSuffix(media, "+json"))
	if len(raw) > 0 && !isJSON && c.request.Header.Get("Content-Type") != "" {
		return fault.Invalid.Errorf("Expecting to find application/json in Content-Type header.")
	}
	c.body, err = jsonbody.Parse(raw)
	return err
}

// parseQuery keeps a pair with a semicolon or a stray percent sign as it is. The
// standard library would drop it, and a list would then lose a filter.
func parseQuery(raw string) url.Values {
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

func (p *pipeline) bodyTooLarge() error {
	return fault.TooLarge.Errorf("The request body is larger than %d bytes.", p.maxBodySize)
}

func (c *call) readBody() ([]byte, error) {
	if c.request.ContentLength > int64(c.shared.maxBodySize) {
		return nil, c.shared.bodyTooLarge()
	}
	if c.request.Body == nil {
		return nil, nil
	}
	if body, inMemory := c.request.Body.(*bufferedBody); inMemory {
		return body.content, nil
	}
	raw, err := io.ReadAll(http.MaxBytesReader(nil, c.request.Body, int64(c.shared.maxBodySize)))
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return nil, c.shared.bodyTooLarge()
	} else if err != nil {
		return nil, fault.Invalid.Errorf("The request body could not be read.").Because(err)
	}
	return raw, nil
}

// flag reports whether the query turns a switch on: it is there, and is not 0.
func (c *call) flag(name string) bool { return c.query.Has(name) && c.query.Get(name) != "0" }

// member returns the object that the body must have under a key.
func (c *call) member(key string) *jsonbody.Object {
	c.body.Require(key)
	return c.body.Object(key)
}

// policy returns the rules in force.
func (c *call) policy() *policy.Policy { return c.shared.policy.Load() }

// homeDomain is the domain of a record that is created without one.
func (c *call) homeDomain() string {
	if id := c.caller.DomainID(); id != "" {
		return id
	}
	return resource.DefaultDomainID
}

// bufferedBody is a body that the listener has read. Its content lasts only as long
// as the request.
type bufferedBody struct {
	bytes.Reader
	content []byte
}

func (*bufferedBody) Close() error { return nil }
