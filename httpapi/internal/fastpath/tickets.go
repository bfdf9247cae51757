package fastpath

import (
	"bytes"
	"context"
	"net/http"

	"github.com/valyala/fasthttp"

	"github.com/quoin-identity/quoin/httpapi/internal/kdsapi"
	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/internal/keydist"
)

var ticketRoutes = map[string]string{kdsapi.KiteRoot: kdsapi.KiteRoot + "/tickets", kdsapi.KDSRoot: kdsapi.KDSRoot + "/tickets", "/v3": "/v3/tickets"}

// answerTicket reports whether [Server.TicketDirectly] has answered.
func (s *Server) answerTicket(ctx *fasthttp.RequestCtx) (answered bool) {
	defer func() {
		if recover() != nil { // the handler meets the same panic, and reports it
			ctx.Response.Reset()
		}
	}()
	began := s.pipeline.Began()
	route := s.TicketDirectly(ctx)
	if route != "" {
		s.pipeline.Observe(http.MethodPost, route, http.StatusOK, began)
	}
	return route != ""
}

// TicketDirectly answers a good request for a ticket, as clients usually spell it, and
// returns its route. It leaves every refusal to the handler, which comes to the same one because a
// refused request has not used up its nonce.
func (s *Server) TicketDirectly(ctx *fasthttp.RequestCtx) (route string) {
	path, isTicket := bytes.CutSuffix(ctx.RequestURI(), []byte("/tickets"))
	if !isTicket || !ctx.IsPost() || len(ctx.Request.Body()) > maxHeaderSize || string(ctx.Request.Header.ContentType()) != pipeline.JSONType {
		return ""
	}
	path = bytes.TrimPrefix(path, []byte(s.pipeline.Public.Prefix))
	r, plain := plainSigned(ctx.Request.Body())
	route = ticketRoutes[string(path)]
	if !plain || route == "" {
		return ""
	}
	if err := s.pipeline.Node.DB.Sync(); err != nil {
		return ""
	}
	r.Qualify = s.kds.Qualifies(string(path))
	body, err := s.kds.Server.AppendTicket(context.Background(), ctx.Response.SwapBody(nil)[:0], r)
	if err != nil {
		return ""
	}
	begin(ctx, http.StatusOK)
	ctx.Response.SwapBody(body)
	return route
}

// plainSigned recognises a body of metadata and a signature, in either order, with
// no escapes, and with or without the spaces that Python writes.
func plainSigned(body []byte) (r keydist.Request, plain bool) {
	for _, before := range []string{"{", ","} {
		var key, value []byte
		var hasKey, hasValue bool
		key, body, hasKey = cutString(body, before)
		value, body, hasValue = cutString(body, ":")
		switch {
		case !hasKey || !hasValue:
			return r, false
		case string(key) == "metadata":
			r.Metadata = value
		case string(key) == "signature":
			r.Signature = value
		}
	}
	return r, r.Metadata != nil && r.Signature != nil && string(bytes.TrimSuffix(body, []byte("\n"))) == "}"
}

// cutString takes a separator and a quoted string off the front of text. What is
// in the string is left to base64 to refuse, but for the line ends that it skips.
func cutString(text []byte, separator string) (inside, rest []byte, ok bool) {
	text, separated := bytes.CutPrefix(text, []byte(separator))
	text, opened := bytes.CutPrefix(bytes.TrimPrefix(text, []byte(" ")), []byte(`"`))
	inside, rest, closed := bytes.Cut(text, []byte(`"`))
	return inside, rest, separated && opened && closed && bytes.IndexByte(inside, '\n') < 0 && bytes.IndexByte(inside, '\r') < 0
}
