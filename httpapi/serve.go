package httpapi

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"net"
	"net/http"
	"os"
	"time"

	"github.com/valyala/fasthttp"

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

// Serve answers HTTP/1.1 on the listeners, which may be those of crypto/tls, until ctx
// ends or one of them fails. It then closes them all, and waits a while for the
// requests under way.
func (a *API) Serve(ctx context.Context, listeners ...net.Listener) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	results := make(chan error)
	for _, listener := range listeners {
		go func() {
			err := a.serveOne(ctx, listener)
			cancel()
			results <- err
		}()
	}
	var all []error
	for range listeners {
		all = append(all, <-results)
	}
	return errors.Join(all...)
}

func (a *API) serveOne(ctx context.Context, listener net.Listener) error {
	server := &fasthttp.Server{
		Handler: a.door, ErrorHandler: a.refuseAndClose, Logger: quietLogger{a.node.Log},
		ReadBufferSize: maxHeaderSize, WriteBufferSize: writeBuffer, MaxRequestBodySize: a.options.MaxBodySize,
		NoDefaultServerHeader: true, NoDefaultDate: true, DisablePreParseMultipartForm: true,
		Concurrency:           math.MaxInt32, // the listener keeps the limit
		SecureErrorLogMessage: true, CloseOnShutdown: true, LazyRequestTime: true,
	}
	timed := socket.Listener(listener, socket.Timeouts{Request: requestTimeout, Idle: idleTimeout, Write: writeTimeout}, &a.connections)
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(timed) }()
	var err error
	select {
	case err = <-failed:
	case <-ctx.Done():
		_ = listener.Close() // Shutdown does this too, but only once Serve has begun
		err = <-failed
	}
	drain, cancel := context.WithTimeout(context.WithoutCancel(ctx), drainTimeout)
	defer cancel()
	if drainErr := server.ShutdownWithContext(drain); errors.Is(drainErr, context.DeadlineExceeded) {
		err = errors.Join(err, fmt.Errorf("requests were still under way after %v", drainTimeout))
	}
	return err
}

// Connections returns how many [API.Serve] has open.
func (a *API) Connections() int { return a.connections.Open() }

func tooManyConnections(most int) []byte {
	body := errorBody(http.StatusServiceUnavailable, fmt.Sprintf("The server has its limit of %d connections open.", most))
	return fmt.Appendf(nil, "HTTP/1.1 503 Service Unavailable\r\nContent-Type: %s\r\nContent-Length: %d\r\nRetry-After: 1\r\nConnection: close\r\n\r\n%s", jsonType, len(body), body)
}

// refuseAndClose answers a request after which the listener closes the connection.
func (a *API) refuseAndClose(ctx *fasthttp.RequestCtx, err error) {
	socket.Linger(ctx.Conn(), lingerTimeout)
	a.refuse(ctx, err)
}

// refuse answers a request that could not be read.
func (a *API) refuse(ctx *fasthttp.RequestCtx, err error) {
	status, message := http.StatusBadRequest, "The request is not valid HTTP."
	if _, ok := errors.AsType[*fasthttp.ErrSmallBuffer](err); ok {
		status, message = http.StatusRequestHeaderFieldsTooLarge, fmt.Sprintf("The request's headers are larger than %d bytes.", maxHeaderSize)
	} else if errors.Is(err, fasthttp.ErrBodyTooLarge) {
		status, message = describe(a.bodyTooLarge())
	} else if errors.Is(err, os.ErrDeadlineExceeded) || errors.Is(err, fasthttp.ErrTimeout) {
		status, message = http.StatusRequestTimeout, fmt.Sprintf("The request did not arrive within %v.", requestTimeout)
	}
	begin(ctx, status)
	ctx.SetBody(errorBody(status, message))
	a.observe("", "", status, a.began())
}

// quietLogger keeps the listener's complaints, but not their details, which can
// quote a request.
type quietLogger struct{ log *slog.Logger }

func (l quietLogger) Printf(format string, _ ...any) { l.log.Debug("listener", "complaint", format) }
