package fastpath

import (
	"net"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/valyala/fasthttp"

	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/httpapi/internal/stream"
	"github.com/quoin-identity/quoin/internal/socket"
)

// exchange is what the adapter needs for one request. Most are used again.
type exchange struct {
	request http.Request
	header  http.Header
	body    pipeline.BufferedBody
	writer  adapterWriter
}

var exchanges = sync.Pool{New: func() any {
	return &exchange{header: http.Header{}, writer: adapterWriter{header: http.Header{}}}
}}

// adapt passes a request from the listener to the pipeline. The listener
// reuses its buffers, so every string is a copy: an id that aliased one would
// change in memory with the next request.
func (s *Server) adapt(from *fasthttp.RequestCtx) {
	socket.WakeMonitor()
	target, err := url.ParseRequestURI(string(from.RequestURI()))
	if err != nil {
		s.refuse(from, err)
		return
	}
	ctx := &lazyDeadline{at: time.Now().Add(requestTimeout)}
	defer ctx.end()
	e := exchanges.Get().(*exchange)
	e.body.Content, e.writer.to = from.Request.Body(), from
	e.body.Reset(e.body.Content)
	copyHeader(e.header, &from.Request.Header)
	request := http.Request{
		Method: methodOf(from), URL: target, Proto: "HTTP/1.1", ProtoMajor: 1, ProtoMinor: 1,
		Host: e.header.Get("Host"), RemoteAddr: socket.Peer(from.Conn()), TLS: socket.TLS(from.Conn()),
		Header: e.header, Body: &e.body, ContentLength: int64(len(e.body.Content)),
	}
	e.request = *request.WithContext(ctx)
	s.pipeline.ServeHTTP(&e.writer, &e.request)

	e.body = pipeline.BufferedBody{}
	from.Request.ReleaseBody(maxHeaderSize) // or an idle connection would keep a long body's room
	if !e.writer.sendsLater && len(e.header) <= usualHeaders {
		clear(e.header)
		clear(e.writer.header)
		e.request, e.writer.to = http.Request{}, nil
		exchanges.Put(e)
	}
}

const usualHeaders = 16

func methodOf(from *fasthttp.RequestCtx) string {
	switch {
	case from.IsGet():
		return http.MethodGet
	case from.IsPost():
		return http.MethodPost
	}
	return string(from.Method())
}

// copyHeader makes all the names and values parts of one string.
func copyHeader(to http.Header, from *fasthttp.RequestHeader) {
	var text strings.Builder
	text.Grow(len(from.RawHeaders()))
	lengths := make([]int, 0, 2*usualHeaders)
	for key, value := range from.All() {
		text.Write(key)
		text.Write(value)
		lengths = append(lengths, len(key), len(value))
	}
	values, rest := make([]string, len(lengths)/2), text.String()
	for i := range values {
		key := rest[:lengths[2*i]] // which the listener has made canonical
		values[i], rest = rest[len(key):][:lengths[2*i+1]], rest[len(key)+lengths[2*i+1]:]
		if earlier := to[key]; earlier == nil {
			to[key] = values[i : i+1 : i+1]
		} else {
			to[key] = append(earlier, values[i])
		}
	}
}

// adapterWriter is an [http.ResponseWriter] for a handler that always calls
// WriteHeader, once.
type adapterWriter struct {
	to     *fasthttp.RequestCtx
	header http.Header
	// sendsLater says that the request is in use after the handler has returned.
	sendsLater bool
}

func (w *adapterWriter) Header() http.Header { return w.header }

func (w *adapterWriter) WriteHeader(status int) {
	to := &w.to.Response.Header
	if date := w.header.Get("Date"); date == "" {
		to.Reset() // which brings back the automatic Date
	} else {
		// fasthttp drops a Date of ours unless it is announced as a trailer. Once the
		// announcement is withdrawn it is an ordinary header.
		_ = to.SetTrailer("Date") // not one of the forbidden names
		to.Set("Date", date)
		_ = to.SetTrailer("")
	}
	if w.header["Connection"] != nil { // which only a client that crowds the others is sent
		socket.TurnAway(w.to.Conn())
	}
	to.SetNoDefaultContentType(true)
	to.SetStatusCode(status)
	for key, values := range w.header {
		for _, value := range values {
			to.Add(key, value)
		}
	}
}

func (w *adapterWriter) Write(body []byte) (int, error) {
	w.to.Response.AppendBody(body)
	return len(body), nil
}

// chunks tells the listener to have a body write itself, a chunk at a time.
type chunks struct{ *stream.Body }

// SupportsBodyWriteTo implements [fasthttp.BodyWriterTo].
func (chunks) SupportsBodyWriteTo() bool { return true }

// SendLater implements [stream.LaterSender].
func (w *adapterWriter) SendLater(body *stream.Body) {
	w.sendsLater = true
	length, err := strconv.Atoi(w.header.Get("Content-Length"))
	if err != nil {
		length = -1
	}
	if length >= 0 || w.to.Request.Header.IsHTTP11() {
		w.to.Response.SetBodyStream(chunks{body}, length)
		return
	}
	// HTTP/1.0 has no chunks, so the end of the connection is the end of the body.
	w.to.Response.Header.SetConnectionClose()
	head, withBody := w.to.Response.Header.AppendBytes(nil), !w.to.IsHead()
	w.to.SetUserValue(chunks{}, body) // which the listener closes, even if it never calls the function below
	w.to.HijackSetNoResponse(true)
	w.to.Hijack(func(conn net.Conn) {
		_, err := conn.Write(head)
		if err == nil && withBody {
			_, _ = body.WriteTo(conn) // a client that has gone can't be told
		}
	})
}
