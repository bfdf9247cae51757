package pipeline

import (
	"log/slog"
	"regexp"
	"time"

	"github.com/quoin-identity/quoin/internal/auth/token"
)

// Began reads the clock only if someone will ask how long a request took.
func (p *Pipeline) Began() (now time.Time) {
	if p.Observer != nil || p.AccessLog {
		now = time.Now()
	}
	return now
}

// Observe tells the observer, if there is one, of a request that has been answered.
func (p *Pipeline) Observe(method, route string, status int, began time.Time) {
	if p.Observer != nil {
		p.Observer(method, route, status, time.Since(began))
	}
}

// finish tells the observer and the access log of a call.
func (c *Call) finish(status int, began time.Time) {
	var method, route string
	if c.Route != nil {
		method, route = c.Request.Method, c.Route.Path
	}
	c.shared.Observe(method, route, status, began)
	if !c.shared.AccessLog {
		return
	}
	attributes := append(c.logAttributes(status), slog.Float64("ms", float64(time.Since(began).Microseconds())/1000))
	c.Node.Log.LogAttrs(c.Request.Context(), slog.LevelInfo, "request", attributes...)
}

// logAttributes names the route, not the path, which can hold a secret.
func (c *Call) logAttributes(status int) []slog.Attr {
	var route string
	if c.Route != nil {
		route = c.Request.Method + " " + c.Route.Path
	}
	attributes := []slog.Attr{slog.String("request_id", c.id), slog.String("route", route), slog.Int("status", status), slog.Any("client", c.client())}
	if id := c.globalID(); id != "" {
		attributes = append(attributes, slog.String("global_request_id", id))
	}
	if caller := c.actor(); caller.Authorization != nil {
		attributes = append(attributes, slog.String("user_id", caller.User.ID))
	}
	return attributes
}

// actor returns the caller, which has no authorization if there is none.
func (c *Call) actor() *token.Token {
	if q := c.Validation; q != nil {
		return &q.Caller
	}
	return &c.Caller
}

var requestID = regexp.MustCompile(`^req-[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$`)

// globalID returns the id by which a service follows one of its own requests through the cloud.
func (c *Call) globalID() string {
	if id := c.Request.Header.Get(RequestIDHeader); requestID.MatchString(id) {
		return id
	}
	return ""
}
