package httpapi

import (
	"bytes"
	"context"
	"io"
	"net/http"
	"net/url"

	"github.com/valyala/fasthttp"
)

// bridge passes a request from the listener to [API.ServeHTTP]. The listener
// reuses its buffers, so every string is a copy: an id that aliased one would
// change in memory with the next request.
func (a *API) bridge(from *fasthttp.RequestCtx) {
	target, err := url.ParseRequestURI(string(from.RequestURI()))
	if err != nil {
		a.refuse(from, err)
		return
	}
	body := from.Request.Body()
	request := &http.Request{
		Method: string(from.Method()), URL: target, Proto: "HTTP/1.1", ProtoMajor: 1, ProtoMinor: 1,
		Host: string(from.Request.Header.Host()), RemoteAddr: from.RemoteAddr().String(), TLS: from.TLSConnectionState(),
		Header: http.Header{}, Body: io.NopCloser(bytes.NewReader(body)), ContentLength: int64(len(body)),
	}
	for key, value := range from.Request.Header.All() {
		request.Header.Add(string(key), string(value))
	}
	ctx, cancel := context.WithTimeout(context.Background(), requestTimeout)
	defer cancel()
	a.ServeHTTP(&bridgeWriter{&from.Response, http.Header{}}, request.WithContext(ctx))
}

// bridgeWriter is an [http.ResponseWriter] for a handler that always calls
// WriteHeader, once.
type bridgeWriter struct {
	to     *fasthttp.Response
	header http.Header
}

func (w *bridgeWriter) Header() http.Header { return w.header }

func (w *bridgeWriter) WriteHeader(status int) {
	to := &w.to.Header
	if date := w.header.Get("Date"); date == "" {
		to.Reset() // which brings back the automatic Date
	} else {
		// fasthttp drops a Date of ours unless it is announced as a trailer. Once the
		// announcement is withdrawn it is an ordinary header.
		_ = to.SetTrailer("Date") // not one of the forbidden names
		to.Set("Date", date)
		_ = to.SetTrailer("")
	}
	to.SetNoDefaultContentType(true)
	to.SetStatusCode(status)
	for key, values := range w.header {
		for _, value := range values {
			to.Add(key, value)
		}
	}
}

func (w *bridgeWriter) Write(body []byte) (int, error) {
	w.to.AppendBody(body)
	return len(body), nil
}
