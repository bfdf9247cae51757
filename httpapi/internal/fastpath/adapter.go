package fastpath

import (
	"net"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"github.com/valyala/fasthttp"

	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/httpapi/internal/stream"
	"github.com/quoin-identity/quoin/internal/socket"
)

// adapt passes a request from the listener to the pipeline. The listener
// reuses its buffers, so every string is a copy: an id that aliased one would
// change in memory with the next request.
func (s *Server) adapt(from *fasthttp.RequestCtx) {
	target, err := url.ParseRequestURI(string(from.RequestURI()))
	if err != nil {
		s.refuse(from, err)
		return
	}
	ctx := &lazyDeadline{at: time.Now().Add(requestTimeout)}
	defer ctx.end()
	body := &pipeline.BufferedBody{Content: from.Request.Body()}
	body.Reset(body.Content)
	request := http.Request{
		Method: string(from.Method()), URL: target, Proto: "HTTP/1.1", ProtoMajor: 1, ProtoMinor: 1,
		Host: string(from.Request.Header.Host()), RemoteAddr: socket.Peer(from.Conn()), TLS: socket.TLS(from.Conn()),
		Header: copyHeader(&from.Request.Header), Body: body, ContentLength: int64(len(body.Content)),
	}
	s.pipeline.ServeHTTP(&adapterWriter{from, http.Header{}}, request.WithContext(ctx))
	body.Content = nil
	body.Reset(nil)
	from.Request.ReleaseBody(maxHeaderSize) // or an idle connection would keep a long body's room
}

// copyHeader makes all the names and values parts of one string.
func copyHeader(from *fasthttp.RequestHeader) http.Header {
	text, lengths := make([]byte, 0, 1024), make([]int, 0, 32)
	for key, value := range from.All() {
		text, lengths = append(append(text, key...), value...), append(lengths, len(key), len(value))
	}
	header, values, rest := http.Header{}, make([]string, len(lengths)/2), string(text)
	for i := range values {
		key := rest[:lengths[2*i]] // which the listener has made canonical
		values[i], rest = rest[len(key):][:lengths[2*i+1]], rest[len(key)+lengths[2*i+1]:]
		if header[key] == nil {
			header[key] = values[i : i+1 : i+1]
		} else {
			header[key] = append(header[key], values[i])
		}
	}
	return header
}

// adapterWriter is an [http.ResponseWriter] for a handler that always calls
// WriteHeader, once.
type adapterWriter struct {
	to     *fasthttp.RequestCtx
	header http.Header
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
		if _, err := conn.Write(head); err == nil && withBody {
			_, _ = body.WriteTo(conn) // a client that has gone can't be told
		}
	})
}
