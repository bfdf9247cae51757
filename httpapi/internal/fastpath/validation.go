package fastpath

import (
	"bytes"
	"net/http"
	"sync"

	"github.com/valyala/fasthttp"

	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
)

// The fast path's headers, in canonical form.
var (
	authTokenKey    = []byte(pipeline.AuthTokenHeader)
	subjectTokenKey = []byte(pipeline.SubjectTokenHeader)
	requestIDKey    = []byte(pipeline.RequestIDHeader)
	accessRulesKey  = []byte(pipeline.AccessRulesHeader)
	varyKey         = []byte("Vary")
)

// validationRequests recycles what the fast path needs on the heap.
var validationRequests = sync.Pool{New: func() any { return new(pipeline.ValidationRequest) }}

// handle answers a plain validation or ticket request itself, and hands on every
// other request.
func (s *Server) handle(ctx *fasthttp.RequestCtx) {
	defer func() {
		if recover() != nil { // the handler meets the same panic, and reports it
			ctx.Response.Reset()
			s.adapt(ctx)
		}
	}()
	if hasTooManyFields(ctx) {
		s.refuseAndClose(ctx, errTooManyFields)
		return
	}
	if s.pipeline.AccessLog {
		s.adapt(ctx)
		return
	}
	began := s.pipeline.Began()
	answered := s.validateDirectly(ctx)
	if answered {
		method := http.MethodGet
		if ctx.IsHead() {
			method = http.MethodHead
		}
		s.pipeline.Observe(method, pipeline.TokensPath, ctx.Response.StatusCode(), began)
		return
	}
	route := s.TicketDirectly(ctx)
	if route != "" {
		s.pipeline.Observe(http.MethodPost, route, http.StatusOK, began)
		return
	}
	s.adapt(ctx)
}

type validationOptions struct{ noCatalog, allowExpired bool }

// plainValidation recognises a validation as clients usually spell it. Any other
// spelling is the handler's to understand.
func (s *Server) plainValidation(ctx *fasthttp.RequestCtx) (options validationOptions, plain bool) {
	path, query, _ := bytes.Cut(ctx.RequestURI(), []byte("?"))
	if prefix := s.pipeline.Public.Prefix; len(path) > len(prefix) && string(path[:len(prefix)]) == prefix {
		path = path[len(prefix):]
	}
	for len(query) > 0 {
		pair, rest, _ := bytes.Cut(query, []byte("&"))
		query = rest
		switch string(pair) {
		case "nocatalog", "nocatalog=", "nocatalog=1", "nocatalog=true", "nocatalog=True":
			options.noCatalog = true
		case "allow_expired=1", "allow_expired=true", "allow_expired=True":
			options.allowExpired = true
		default:
			return options, false
		}
	}
	return options, string(path) == pipeline.TokensPath && (ctx.IsGet() || ctx.IsHead()) && len(ctx.Request.Body()) == 0
}

// validateDirectly answers a plain validation, and allocates nothing for a valid token. It
// reports false for any other request, for a failure that needs a link or a log line, and for a
// token so large that its reply needs a place. Those are the handler's to answer.
func (s *Server) validateDirectly(ctx *fasthttp.RequestCtx) bool {
	options, plain := s.plainValidation(ctx)
	if !plain {
		return false
	}
	if err := s.pipeline.Node.DB.SyncWithinStaleness(); err != nil {
		return false
	}
	q := validationRequests.Get().(*pipeline.ValidationRequest)
	defer validationRequests.Put(q)
	q.Rule, q.AllowExpired = pipeline.ValidateRule, options.allowExpired
	if ctx.IsHead() {
		q.Rule = pipeline.CheckRule
	}
	q.CallerText, q.SubjectText = ctx.Request.Header.PeekCanonical(authTokenKey), ctx.Request.Header.PeekCanonical(subjectTokenKey)
	q.AccessRules = ctx.Request.Header.PeekCanonical(accessRulesKey)

	if err := s.pipeline.CheckValidation(q); err != nil {
		status, message := pipeline.Describe(err)
		if status != http.StatusNotFound && status != http.StatusForbidden {
			return false
		}
		begin(ctx, status)
		ctx.SetBody(pipeline.ErrorBody(status, message))
		return true
	}
	if q.Subject.Large() {
		return false
	}
	begin(ctx, http.StatusOK)
	ctx.Response.Header.SetCanonical(subjectTokenKey, q.SubjectText)
	ctx.Response.SwapBody(q.Subject.AppendJSON(ctx.Response.SwapBody(nil)[:0], !options.noCatalog))
	return true
}

// begin sets the status, and the headers that every JSON reply has.
func begin(ctx *fasthttp.RequestCtx, status int) {
	header := &ctx.Response.Header
	header.Reset() // which brings back the automatic Date
	header.SetStatusCode(status)
	header.SetContentType(pipeline.JSONType)
	header.SetCanonical(varyKey, authTokenKey)
	var id [40]byte
	header.SetCanonical(requestIDKey, pipeline.AppendRequestID(id[:0]))
}
