package pipeline

import (
	"time"

	"github.com/quoin-identity/quoin/internal/auth/token"
	"github.com/quoin-identity/quoin/internal/node/accesslog"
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
	if c.shared.AccessLog {
		accesslog.Write(c.Request.Context(), c.Node.Log.Handler(), c.logLine(status), began, time.Now())
	}
}

func (c *Call) logLine(status int) *accesslog.Line {
	line := &accesslog.Line{ID: []byte(c.id), Method: c.Request.Method, Status: status, Client: c.client(), GlobalID: []byte(c.globalID())}
	if c.Route != nil {
		line.Route = c.Route.Path
	}
	if caller := c.actor(); caller.Authorization != nil {
		line.UserID = caller.User.ID
	}
	return line
}

// actor returns the caller, which has no authorization if there is none.
func (c *Call) actor() *token.Token {
	if q := c.Validation; q != nil {
		return &q.Caller
	}
	return &c.Caller
}

// globalID returns the id by which a service follows one of its own requests through the cloud.
func (c *Call) globalID() string {
	if id := c.Request.Header.Get(RequestIDHeader); accesslog.IsRequestID([]byte(id)) {
		return id
	}
	return ""
}
