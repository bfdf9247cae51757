package httpapi

import (
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"errors"
	"log/slog"
	"maps"
	"math/rand/v2"
	"net/http"
	"strconv"
	"sync"

	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

const (
	requestIDHeader = "X-Openstack-Request-Id"
	jsonType        = "application/json"
	formType        = "application/x-www-form-urlencoded"
	// compressFrom is the size from which a reply is worth compressing.
	compressFrom = 4 << 10
)

// reply is what a handler answers.
type reply struct {
	status int
	header http.Header
	// subject is the token for X-Subject-Token, if any.
	subject string
	// body is written as JSON, or as it is if it is bytes.
	body any
	// secret keeps the reply from being compressed. The size of a compressed reply
	// can betray a secret that stands beside text of an attacker's choosing.
	secret bool
}

// object is a JSON object whose keys depend on the route.
type object map[string]any

// withMore is a record as it is shown, with more keys.
type withMore struct {
	record json.Marshaler
	more   object
}

// MarshalJSON implements [json.Marshaler].
func (w withMore) MarshalJSON() ([]byte, error) {
	if len(w.more) == 0 {
		return w.record.MarshalJSON()
	}
	more, err := jsonbody.Marshal(w.more)
	if err != nil {
		return nil, err
	}
	return jsonbody.With{Fields: w.record, Extra: jsonbody.Extra(more)}.MarshalJSON()
}

func ok(body any) (*reply, error)      { return &reply{status: http.StatusOK, body: body}, nil }
func created(body any) (*reply, error) { return &reply{status: http.StatusCreated, body: body}, nil }

// done is 204 unless there is an error.
func done(err error) (*reply, error) { return &reply{status: http.StatusNoContent}, err }

func (r *reply) with(name, value string) *reply {
	if r.header == nil {
		r.header = http.Header{}
	}
	r.header.Set(name, value)
	return r
}

var tokenBuffers = sync.Pool{New: func() any { return new([]byte) }}

// write returns the status that it has sent.
func (c *call) write(w http.ResponseWriter, r *reply) int {
	var body []byte
	switch content := r.body.(type) {
	case nil:
	case []byte:
		body = content
	case tokenBody:
		buffer := tokenBuffers.Get().(*[]byte)
		defer tokenBuffers.Put(buffer)
		*buffer = content.AppendJSON((*buffer)[:0], content.withCatalog)
		body = *buffer
	default:
		var err error
		body, err = jsonbody.Marshal(content)
		if err != nil {
			return c.write(w, c.failure(err))
		}
	}
	c.auditChange(r.status, body)
	header, values := w.Header(), make([]string, 0, 5)
	set := func(name, value string) { // Header.Set, with one allocation for all
		values = append(values, value)
		header[name] = values[len(values)-1 : len(values) : len(values)]
	}
	set("Vary", authTokenHeader)
	set(requestIDHeader, c.id)
	if len(body) > 0 {
		set("Content-Type", jsonType)
	}
	if r.status != http.StatusNoContent {
		set("Content-Length", strconv.Itoa(len(body)))
	}
	if r.subject != "" {
		set(subjectTokenHeader, r.subject)
	}
	maps.Copy(header, r.header)
	if len(body) < compressFrom || r.secret {
		send(w, c.request, r.status, body)
	} else {
		c.shared.compress(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) { send(w, request, r.status, body) }))(w, c.request)
	}
	return r.status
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

// describe returns the status of an error, and what a client may be told.
func describe(err error) (status int, message string) {
	if f := fault.As(err); f != nil {
		return statuses[f.Kind], f.Message
	}
	return http.StatusInternalServerError, "An unexpected error prevented the server from fulfilling your request."
}

// errorBody is Keystone's.
func errorBody(status int, message string) []byte {
	return []byte(`{"error":{"code":` + strconv.Itoa(status) + `,"title":"` + http.StatusText(status) + `","message":"` + jsonbody.Escape(message) + `"}}`)
}

// failure logs an error and makes its reply.
func (c *call) failure(err error) *reply {
	status, message := describe(err)
	r := &reply{status: status, body: errorBody(status, message)}
	level := slog.LevelDebug
	if c.triedLogin {
		level = slog.LevelInfo
	}
	if wait, ok := errors.AsType[tooSoon](err); ok {
		r.with("Retry-After", strconv.Itoa(wait.seconds))
	}
	switch status {
	case http.StatusUnauthorized:
		r.with("WWW-Authenticate", `Keystone uri="`+c.base.V3()+`"`)
		if c.rule == public {
			level = slog.LevelInfo
		}
	case http.StatusServiceUnavailable:
		r.with("Retry-After", "1")
		if !errors.Is(err, state.ErrCutOff) {
			level = slog.LevelWarn
		}
	case http.StatusInternalServerError:
		level = slog.LevelError
	}
	if c.node.Log.Enabled(c.ctx(), level) {
		c.node.Log.LogAttrs(c.ctx(), level, "request failed", append(c.logAttributes(status), slog.Any("error", err))...)
	}
	return r
}

// appendRequestID appends "req-" and a random UUID.
func appendRequestID(dst []byte) []byte {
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
