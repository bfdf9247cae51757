package pipeline

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"errors"
	"io"
	"log/slog"
	"maps"
	"math/rand/v2"
	"net/http"
	"strconv"
	"sync"
	"time"

	"github.com/quoin-identity/quoin/httpapi/internal/stream"
	"github.com/quoin-identity/quoin/internal/fair"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

// The header that names a request, and the types of a body.
const (
	RequestIDHeader = "X-Openstack-Request-Id"
	JSONType        = "application/json"
	FormType        = "application/x-www-form-urlencoded"
	// compressFrom is the size from which a reply is worth compressing.
	compressFrom = 4 << 10
)

// Reply is what a handler answers.
type Reply struct {
	Status int
	header http.Header
	// subject is the token for X-Subject-Token, if any.
	subject string
	// Body is written as JSON, or as it is if it is bytes. A list is a [stream.JSON].
	Body any
	// Secret keeps the reply from being compressed. The size of a compressed reply
	// can betray a secret that stands beside text of an attacker's choosing.
	Secret bool
}

// Object is a JSON object whose keys depend on the route.
type Object map[string]any

// WithMore is a record as it is shown, with more keys.
type WithMore struct {
	Record json.Marshaler
	More   Object
}

// MarshalJSON implements [json.Marshaler].
func (w WithMore) MarshalJSON() ([]byte, error) {
	if len(w.More) == 0 {
		return w.Record.MarshalJSON()
	}
	more, err := jsonbody.Marshal(w.More)
	if err != nil {
		return nil, err
	}
	return jsonbody.With{Fields: w.Record, Extra: jsonbody.Extra(more)}.MarshalJSON()
}

// OK answers 200 with a body.
func OK(body any) (*Reply, error) { return &Reply{Status: http.StatusOK, Body: body}, nil }

// Created answers 201 with a body.
func Created(body any) (*Reply, error) { return &Reply{Status: http.StatusCreated, Body: body}, nil }

// Done is 204 unless there is an error.
func Done(err error) (*Reply, error) { return &Reply{Status: http.StatusNoContent}, err }

// With sets a header, and returns the same reply.
func (r *Reply) With(name, value string) *Reply {
	if r.header == nil {
		r.header = http.Header{}
	}
	r.header.Set(name, value)
	return r
}

var tokenBuffers = sync.Pool{New: func() any { return new([]byte) }}

// render returns a reply's body, whole or as a stream. A token's is in the buffer.
func (c *Call) render(r *Reply, buffer *[]byte) (body []byte, long *stream.Body, err error) {
	switch content := r.Body.(type) {
	case nil:
	case []byte:
		body = content
	case tokenBody:
		if content.Large() { // which would stay in the pool
			return content.AppendJSON(nil, content.withCatalog), nil, nil
		}
		*buffer = content.AppendJSON((*buffer)[:0], content.withCatalog)
		body = *buffer
	case stream.JSON:
		return stream.Begin(longReply{c}, content.Run)
	default:
		body, err = jsonbody.Marshal(content)
	}
	return body, nil, err
}

// write sends a reply, and ends the call.
func (c *Call) write(w http.ResponseWriter, r *Reply, began time.Time) {
	buffer := tokenBuffers.Get().(*[]byte)
	defer tokenBuffers.Put(buffer)
	body, long, err := c.render(r, buffer)
	if err != nil {
		c.write(w, c.Failure(err), began)
		return
	}
	c.auditChange(r.Status, body)
	c.setHeaders(w.Header(), r, len(body), long != nil)
	if c.place != nil && len(body) >= stream.ChunkSize { // so that a client which does not read keeps its place
		own := bytes.Clone(body)
		_, long, _ = stream.Begin(longReply{c}, func(w io.Writer) error { _, err := w.Write(own); return err })
	}
	if long != nil {
		c.finish(r.Status, began)
		long.Send(w, c.Request, r.Status, !r.Secret) // which releases the call when it ends
		return
	}
	c.release()
	if len(body) < compressFrom || r.Secret {
		send(w, c.Request, r.Status, body)
	} else {
		c.shared.compress(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) { send(w, request, r.Status, body) }))(w, c.Request)
	}
	c.finish(r.Status, began)
}

func (c *Call) setHeaders(header http.Header, r *Reply, length int, streamed bool) {
	values := c.headerRoom[:0]
	set := func(name, value string) { // Header.Set, without its allocation
		values = append(values, value)
		header[name] = values[len(values)-1 : len(values) : len(values)]
	}
	set("Vary", AuthTokenHeader)
	set(RequestIDHeader, c.id)
	if length > 0 || streamed {
		set("Content-Type", JSONType)
	}
	if r.Status != http.StatusNoContent && !streamed {
		set("Content-Length", strconv.Itoa(length))
	}
	if r.subject != "" {
		set(SubjectTokenHeader, r.subject)
	}
	maps.Copy(header, r.header)
}

func send(w http.ResponseWriter, request *http.Request, status int, body []byte) {
	w.WriteHeader(status)
	if request.Method != http.MethodHead {
		_, _ = w.Write(body) // a client that has gone can't be told
	}
}

var statuses = map[fault.Kind]int{
	fault.Invalid:         http.StatusBadRequest,
	fault.Unauthenticated: http.StatusUnauthorized,
	fault.Forbidden:       http.StatusForbidden,
	fault.NotFound:        http.StatusNotFound,
	fault.NotAllowed:      http.StatusMethodNotAllowed,
	fault.Conflict:        http.StatusConflict,
	fault.TooLarge:        http.StatusRequestEntityTooLarge,
	fault.TooMany:         http.StatusTooManyRequests,
	fault.Unavailable:     http.StatusServiceUnavailable,
}

// Describe returns the status of an error, and what a client may be told.
func Describe(err error) (status int, message string) {
	if f := fault.As(err); f != nil {
		return statuses[f.Kind], f.Message
	}
	return http.StatusInternalServerError, "An unexpected error prevented the server from fulfilling your request."
}

// ErrorBody is Keystone's.
func ErrorBody(status int, message string) []byte {
	return []byte(`{"error":{"code":` + strconv.Itoa(status) + `,"title":"` + http.StatusText(status) + `","message":"` + jsonbody.Escape(message) + `"}}`)
}

// Failure logs an error and makes its reply.
func (c *Call) Failure(err error) *Reply {
	status, message := Describe(err)
	r := &Reply{Status: status, Body: ErrorBody(status, message)}
	level := slog.LevelDebug
	if c.TriedLogin {
		level = slog.LevelInfo
	}
	if wait, ok := errors.AsType[tooSoon](err); ok {
		r.With("Retry-After", strconv.Itoa(wait.seconds))
	}
	crowding := errors.Is(err, fair.ErrBacklog)
	if crowding && !c.FromProxy() { // as an idle connection holds as much as a request that waits
		r.With("Connection", "close")
	}
	switch status {
	case http.StatusUnauthorized:
		r.With("WWW-Authenticate", `Keystone uri="`+c.Base.V3()+`"`)
		if c.Rule == Public {
			level = slog.LevelInfo
		}
	case http.StatusServiceUnavailable:
		r.With("Retry-After", "1")
		if !errors.Is(err, state.ErrCutOff) && !crowding {
			level = slog.LevelWarn
		}
	case http.StatusInternalServerError:
		level = slog.LevelError
	}
	if c.Node.Log.Enabled(c.Request.Context(), level) {
		c.Node.Log.LogAttrs(c.Request.Context(), level, "request failed", append(c.logLine(status).Attributes(), slog.Any("error", err))...)
	}
	return r
}

func newRequestID() string {
	var room [40]byte
	return string(AppendRequestID(room[:0]))
}

// AppendRequestID appends "req-" and a random UUID.
func AppendRequestID(dst []byte) []byte {
	var id [16]byte
	binary.LittleEndian.PutUint64(id[:8], rand.Uint64())
	binary.LittleEndian.PutUint64(id[8:], rand.Uint64())
	id[6] = 0x40 | id[6]&0x0f // version 4
	id[8] = 0x80 | id[8]&0x0f // the variant of RFC 9562
	dst = append(dst, "req"...)
	for _, group := range [...][]byte{id[:4], id[4:6], id[6:8], id[8:10], id[10:]} {
		dst = append(dst, '-')
		dst = hex.AppendEncode(dst, group)
	}
	return dst
}
