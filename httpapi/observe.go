package httpapi

import (
	"log/slog"
	"regexp"
	"time"

	"github.com/quoin-identity/quoin/internal/auth/token"
)

// began reads the clock only if someone will ask how long a request took.
func (p *pipeline) began() (now time.Time) {
	if p.observer != nil || p.accessLog {
		now = time.Now()
	}
	return now
}

func (p *pipeline) observe(method, route string, status int, began time.Time) {
	if p.observer != nil {
		p.observer(method, route, status, time.Since(began))
	}
}

// finish tells the observer and the access log of a call.
func (c *call) finish(status int, began time.Time) {
	var method, route string
	if c.route != nil {
		method, route = c.request.Method, c.route.path
	}
	c.shared.observe(method, route, status, began)
	if !c.shared.accessLog {
		return
	}
	attributes := append(c.logAttributes(status), slog.Float64("ms", float64(time.Since(began).Microseconds())/1000))
	c.node.Log.LogAttrs(c.ctx(), slog.LevelInfo, "request", attributes...)
}

// logAttributes names the route, not the path, which can hold a secret.
func (c *call) logAttributes(status int) []slog.Attr {
	var route string
	if c.route != nil {
		route = c.request.Method + " " + c.route.path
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
func (c *call) actor() *token.Token {
	if q := c.validation; q != nil {
		return &q.caller
	}
	return &c.caller
}

var requestID = regexp.MustCompile(`^req-[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$`)

// globalID returns the id by which a service follows one of its own requests through the cloud.
func (c *call) globalID() string {
	if id := c.request.Header.Get(requestIDHeader); requestID.MatchString(id) {
		return id
	}
	return ""
}
