package httpapi

import (
	"bytes"
	"net/http"
	"sync"

	"github.com/valyala/fasthttp"
)

// The fast door's headers, in canonical form.
var (
	authTokenKey    = []byte(authTokenHeader)
	subjectTokenKey = []byte(subjectTokenHeader)
	requestIDKey    = []byte(requestIDHeader)
	varyKey         = []byte("Vary")
)

// inquiries recycles what the fast door needs on the heap.
var inquiries = sync.Pool{New: func() any { return new(inquiry) }}

// door answers a plain validation itself, and hands on every other request.
func (a *API) door(ctx *fasthttp.RequestCtx) {
	defer func() {
		if recover() != nil { // the handler meets the same panic, and reports it
			ctx.Response.Reset()
			a.bridge(ctx)
		}
	}()
	if !a.isPlainValidation(ctx) || !a.validateDirectly(ctx) {
		a.bridge(ctx)
	}
}

func (a *API) isPlainValidation(ctx *fasthttp.RequestCtx) bool {
	path, query, _ := bytes.Cut(ctx.RequestURI(), []byte("?"))
	if prefix := a.public.Prefix; len(path) > len(prefix) && string(path[:len(prefix)]) == prefix {
		path = path[len(prefix):]
	}
	return string(path) == tokensPath && (ctx.IsGet() || ctx.IsHead()) && len(ctx.Request.Body()) == 0 && !bytes.ContainsAny(query, "%#")
}

// validateDirectly allocates nothing for a valid token. It reports false for a
// failure that needs a link or a log line, which is the handler's to answer.
func (a *API) validateDirectly(ctx *fasthttp.RequestCtx) bool {
	q := inquiries.Get().(*inquiry)
	defer inquiries.Put(q)
	query := ctx.QueryArgs()
	q.rule, q.allowExpired = validateRule, isTrue(string(query.Peek("allow_expired")))
	if ctx.IsHead() {
		q.rule = checkRule
	}
	q.callerText, q.subjectText = ctx.Request.Header.PeekCanonical(authTokenKey), ctx.Request.Header.PeekCanonical(subjectTokenKey)

	if err := a.inquire(q); err != nil {
		status, message := describe(err)
		if status != http.StatusNotFound && status != http.StatusForbidden {
			return false
		}
		begin(ctx, status)
		ctx.SetBody(errorBody(status, message))
		return true
	}
	begin(ctx, http.StatusOK)
	ctx.Response.Header.SetCanonical(subjectTokenKey, q.subjectText)
	ctx.Response.SwapBody(q.subject.AppendJSON(ctx.Response.SwapBody(nil)[:0], !query.Has("nocatalog")))
	return true
}

// begin sets the status, and the headers that every JSON reply has.
func begin(ctx *fasthttp.RequestCtx, status int) {
	header := &ctx.Response.Header
	header.Reset() // which brings back the automatic Date
	header.SetStatusCode(status)
	header.SetContentType(jsonType)
	header.SetCanonical(varyKey, authTokenKey)
	var id [40]byte
	header.SetCanonical(requestIDKey, appendRequestID(id[:0]))
}
