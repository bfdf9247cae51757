// Package accesslog writes a line for each request to the server's log. No line has a token in it.
//
// Any [slog.Handler] can take the lines. This package's own [Handler] writes the same bytes with less
// work, and many lines at once. All of it is safe for concurrent use.
package accesslog

import (
	"context"
	"log/slog"
	"net/netip"
	"time"
)

// Line is what the log says of a request. It names the route, not the path, which can hold a secret.
type Line struct {
	ID     []byte
	Method string
	// Route is empty if the request has matched none.
	Route  string
	Status int
	Client netip.Addr
	// GlobalID is the request id that the client has sent. It is logged only if it looks like one.
	GlobalID []byte
	// UserID is the caller's, or empty.
	UserID string
}

// Attributes returns the line's, without its time.
func (l *Line) Attributes() []slog.Attr {
	route := ""
	if l.Route != "" {
		route = l.Method + " " + l.Route
	}
	attributes := append(make([]slog.Attr, 0, 7),
		slog.String("request_id", string(l.ID)), slog.String("route", route), slog.Int("status", l.Status), slog.Any("client", l.Client))
	if IsRequestID(l.GlobalID) {
		attributes = append(attributes, slog.String("global_request_id", string(l.GlobalID)))
	}
	if l.UserID != "" {
		attributes = append(attributes, slog.String("user_id", l.UserID))
	}
	return attributes
}

// IsRequestID reports whether a text is "req-" and a UUID.
func IsRequestID(text []byte) bool {
	const shape = "req-00000000-0000-0000-0000-000000000000"
	if len(text) != len(shape) {
		return false
	}
	for i, c := range text {
		isDigit := ('0' <= c && c <= '9') || ('a' <= c && c <= 'f')
		if c != shape[i] && (shape[i] != '0' || !isDigit) {
			return false
		}
	}
	return true
}

// Write logs a request that has ended now.
func Write(ctx context.Context, to slog.Handler, l *Line, began, now time.Time) {
	if !to.Enabled(ctx, slog.LevelInfo) {
		return
	}
	micros := max(0, now.Sub(began).Microseconds())
	if own, ok := to.(*Handler); ok && l.isPlain() && micros < slowest {
		own.write(l, micros, now)
		return
	}
	record := slog.NewRecord(now, slog.LevelInfo, "request", 0)
	record.AddAttrs(append(l.Attributes(), slog.Float64("ms", float64(micros)/1000))...)
	_ = to.Handle(ctx, record) // there is nowhere to say that the log has failed
}
