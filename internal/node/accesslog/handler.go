package accesslog

import (
	"bytes"
	"io"
	"log/slog"
	"strconv"
	"sync/atomic"
	"time"
)

// Handler is slog's text or JSON handler, over a buffer that all its lines share, so they keep their order.
type Handler struct {
	slog.Handler
	buffer *buffer
	json   bool
	second atomic.Pointer[second]
}

// NewHandler returns a handler that must be closed.
func NewHandler(to io.Writer, json bool, level slog.Leveler) *Handler {
	h := &Handler{buffer: newBuffer(to), json: json}
	h.Handler = slog.NewTextHandler(h.buffer, &slog.HandlerOptions{Level: level})
	if json {
		h.Handler = slog.NewJSONHandler(h.buffer, &slog.HandlerOptions{Level: level})
	}
	return h
}

// Close returns once every line has been written. Later ones are written one by one.
func (h *Handler) Close() { h.buffer.close() }

// slowest is in microseconds. From there on, slog's text has an exponent.
const slowest = 1e9

// isPlain reports whether nothing in a line has to be escaped. Its id, method and route are the server's own.
func (l *Line) isPlain() bool {
	for _, c := range []byte(l.UserID) {
		if (c < 'a' || c > 'z') && (c < '0' || c > '9') && (c < 'A' || c > 'Z') && c != '-' {
			return false
		}
	}
	return l.Route != "" && l.Client.IsValid() && l.Client.Zone() == ""
}

// spelling is what stands before each value of a line, and after the last.
type spelling struct{ time, id, route, status, client, globalID, userID, ms, end string }

var (
	asText = spelling{
		`time=`, ` level=INFO msg=request request_id=`, ` route="`, `" status=`, ` client=`,
		` global_request_id=`, ` user_id=`, ` ms=`, "\n",
	}
	asJSON = spelling{
		`{"time":"`, `","level":"INFO","msg":"request","request_id":"`, `","route":"`, `","status":`, `,"client":"`,
		`","global_request_id":"`, `","user_id":"`, `","ms":`, "}\n",
	}
)

func (h *Handler) write(l *Line, micros int64, now time.Time) {
	before := &asText
	if h.json {
		before = &asJSON
	}
	line := h.appendTime(append(make([]byte, 0, 512), before.time...), now)
	line = append(append(line, before.id...), l.ID...)
	line = append(append(append(append(line, before.route...), l.Method...), ' '), l.Route...)
	line = strconv.AppendInt(append(line, before.status...), int64(l.Status), 10)
	line = l.Client.AppendTo(append(line, before.client...))
	if IsRequestID(l.GlobalID) {
		line = append(append(line, before.globalID...), l.GlobalID...)
	}
	if l.UserID != "" {
		line = append(append(line, before.userID...), l.UserID...)
	}
	line = strconv.AppendInt(append(line, before.ms...), micros/1000, 10)
	line = withoutZeros(appendFraction(line, int(micros%1000), 1000))
	h.buffer.add(append(line, before.end...))
}

// second is how the times of one second begin and end.
type second struct {
	unix        int64
	clock, zone string
}

// appendTime gives text its milliseconds, and JSON its nanoseconds.
func (h *Handler) appendTime(line []byte, now time.Time) []byte {
	s := h.second.Load()
	if s == nil || s.unix != now.Unix() {
		s = &second{now.Unix(), now.Format("2006-01-02T15:04:05"), now.Format("Z07:00")}
		h.second.Store(s)
	}
	line = append(line, s.clock...)
	if h.json {
		return append(withoutZeros(appendFraction(line, now.Nanosecond(), 1e9)), s.zone...)
	}
	return append(appendFraction(line, now.Nanosecond()/1e6, 1000), s.zone...)
}

// appendFraction appends a point, and the digits of some parts of a power of ten.
func appendFraction(line []byte, parts, whole int) []byte {
	point := len(line)
	line = strconv.AppendInt(line, int64(whole+parts), 10)
	line[point] = '.'
	return line
}

// withoutZeros shortens the fraction that a line ends in.
func withoutZeros(line []byte) []byte {
	return bytes.TrimSuffix(bytes.TrimRight(line, "0"), []byte("."))
}
