// Package fastpath is the listener's HTTP. It recognises the usual spelling of a validation by hand,
// and answers that in package socket's event loops. Every other request goes untouched to fasthttp,
// whose handler answers a plain request for a ticket itself, and adapts the rest for the pipeline. All
// ways give the same reply.
//
// The listener reuses its buffers, so nothing that outlasts a request may point into one. A
// [Server] is safe for concurrent use.
package fastpath

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"net"
	"net/http"
	"net/netip"
	"os"
	"time"

	"github.com/valyala/fasthttp"

	"github.com/quoin-identity/quoin/httpapi/internal/kdsapi"
	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/internal/node/accesslog"
	"github.com/quoin-identity/quoin/internal/socket"
)

const (
	// maxHeaderSize bounds the request line and the headers together.
	maxHeaderSize = 16 << 10
	// writeBuffer holds a token with a large catalog, to send it in one write.
	writeBuffer = 16 << 10

	requestTimeout = 30 * time.Second
	// idleTimeout outlasts the usual proxies', so that they close first.
	idleTimeout  = 5 * time.Minute
	writeTimeout = 2 * time.Minute
	drainTimeout = 20 * time.Second
	// lingerTimeout is how long a refused client may go on sending, to get to its reply.
	lingerTimeout = 2 * time.Second
)

// Server answers the plainest validations and requests for tickets itself, and adapts
// every other request for the pipeline.
type Server struct {
	pipeline    *pipeline.Pipeline
	kds         *kdsapi.API
	connections socket.Limit
}

// New returns a server that holds at most maxConnections open at once.
func New(p *pipeline.Pipeline, kds *kdsapi.API, maxConnections int) *Server {
	s := &Server{pipeline: p, kds: kds}
	s.connections.Most = maxConnections
	s.connections.Quota, s.connections.Trusts = p.RequestQuota, p.Trusts
	s.connections.WhenFull = refusal(http.StatusServiceUnavailable, fmt.Sprintf("The server has its limit of %d connections open.", maxConnections))
	s.connections.WhenOverQuota = refusal(http.StatusTooManyRequests, s.overQuota())
	return s
}

// Serve answers HTTP/1.1 on the listeners, which may be those of crypto/tls, until ctx
// ends or one of them fails. It then closes them all, and waits a while for the
// requests under way.
func (s *Server) Serve(ctx context.Context, listeners ...net.Listener) error {
	full := &fasthttp.Server{
		Handler: s.handle, ErrorHandler: s.refuseAndClose, ConnState: noteIdle, HeaderReceived: limitFields, Logger: quietLogger{s.pipeline.Node.Log},
		ReadBufferSize: maxHeaderSize, WriteBufferSize: writeBuffer, MaxRequestBodySize: s.pipeline.MaxBodySize,
		NoDefaultServerHeader: true, NoDefaultDate: true, DisablePreParseMultipartForm: true, SecureErrorLogMessage: true, LazyRequestTime: true,
		Concurrency: math.MaxInt32, // package socket keeps the limit
	}
	front := socket.Server{
		Timeouts: socket.Timeouts{Request: requestTimeout, Idle: idleTimeout, Write: writeTimeout}, Drain: drainTimeout, Limit: &s.connections,
		NewAnswerer: func() socket.Answerer { return &validator{pipeline: s.pipeline} },
		CatchUp:     s.pipeline.Node.DB.SyncWithinStaleness,
		Handle:      func(conn net.Conn) { _ = full.ServeConn(conn) }, // a client that could be told has been
	}
	return front.Serve(ctx, listeners...)
}

// handle answers a request that fasthttp has read.
func (s *Server) handle(ctx *fasthttp.RequestCtx) {
	if hasTooManyFields(ctx) {
		s.refuseAndClose(ctx, errTooManyFields)
		return
	}
	answered := !s.pipeline.AccessLog && s.answerTicket(ctx)
	if !answered {
		s.adapt(ctx)
	}
	if socket.Draining(ctx.Conn()) {
		ctx.SetConnectionClose()
	}
}

func noteIdle(conn net.Conn, state fasthttp.ConnState) {
	if state == fasthttp.StateIdle || state == fasthttp.StateActive { // the others can come from another goroutine
		socket.SetIdle(conn, state == fasthttp.StateIdle)
	}
}

// Connections returns how many [Server.Serve] has open.
func (s *Server) Connections() int { return s.connections.Open() }

// refusal returns the whole reply to a connection that is not served.
func refusal(status int, message string) []byte {
	const reply = "HTTP/1.1 %d %s\r\nContent-Type: %s\r\nContent-Length: %d\r\nRetry-After: 1\r\nConnection: close\r\n\r\n%s"
	body := pipeline.ErrorBody(status, message)
	return fmt.Appendf(nil, reply, status, http.StatusText(status), pipeline.JSONType, len(body), body)
}

func (s *Server) overQuota() string {
	return fmt.Sprintf("The unanswered requests from your address would exceed the request quota of %d bytes.", s.pipeline.RequestQuota)
}

// refuseAndClose answers a request after which the listener closes the connection.
func (s *Server) refuseAndClose(ctx *fasthttp.RequestCtx, err error) {
	ctx.Request.ReleaseBody(maxHeaderSize)    // or a later connection would have that room, and not be charged for it
	if !errors.Is(err, socket.ErrOverQuota) { // which would keep the memory that has been refused
		socket.Linger(ctx.Conn(), lingerTimeout)
	}
	s.refuse(ctx, err)
}

// refuse answers a request that could not be read.
func (s *Server) refuse(ctx *fasthttp.RequestCtx, err error) {
	status, message := http.StatusBadRequest, "The request is not valid HTTP."
	switch _, longHeaders := errors.AsType[*fasthttp.ErrSmallBuffer](err); {
	case longHeaders:
		status, message = http.StatusRequestHeaderFieldsTooLarge, fmt.Sprintf("The request's headers are larger than %d bytes.", maxHeaderSize)
	case errors.Is(err, errTooManyFields):
		status, message = http.StatusRequestHeaderFieldsTooLarge, fmt.Sprintf("The request has more than %d headers and cookies.", maxFields)
	case errors.Is(err, fasthttp.ErrBodyTooLarge):
		status, message = pipeline.Describe(s.pipeline.BodyTooLarge())
	case errors.Is(err, socket.ErrOverQuota):
		status, message = http.StatusTooManyRequests, s.overQuota()
	case errors.Is(err, os.ErrDeadlineExceeded) || errors.Is(err, fasthttp.ErrTimeout):
		status, message = http.StatusRequestTimeout, fmt.Sprintf("The request did not arrive within %v.", requestTimeout)
	}
	begin(ctx, status)
	ctx.SetBody(pipeline.ErrorBody(status, message))
	now := time.Now()
	s.pipeline.Observe("", "", status, now)
	if s.pipeline.AccessLog {
		peer, _ := netip.ParseAddrPort(socket.Peer(ctx.Conn())) // a listener may have no addresses
		line := accesslog.Line{ID: ctx.Response.Header.PeekCanonical(requestIDKey), Status: status, Client: peer.Addr().Unmap()}
		accesslog.Write(context.Background(), s.pipeline.Node.Log.Handler(), &line, now, now)
	}
}

// The headers of every reply, in canonical form.
var (
	varyKey      = []byte("Vary")
	authTokenKey = []byte(pipeline.AuthTokenHeader)
	requestIDKey = []byte(pipeline.RequestIDHeader)
)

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

// quietLogger keeps the listener's complaints, but not their details, which can
// quote a request.
type quietLogger struct{ log *slog.Logger }

func (l quietLogger) Printf(format string, _ ...any) { l.log.Debug("listener", "complaint", format) }
