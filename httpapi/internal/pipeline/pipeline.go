// Package pipeline takes each request through the steps that every route shares: it finds the
// route, reads the input, catches up with the store, authenticates the caller, checks the policy,
// runs the handler, and writes the reply and the audit log. It knows no resource. Each subject of
// the API is an [API] that gives it routes and path parameters.
//
// No handler runs before the guard has passed, and [Call.Update] checks the caller again in the
// transaction. [New] refuses a route that names no rule, or that has an undeclared parameter.
//
// A [Pipeline] is safe for concurrent use. A [Call] belongs to the goroutine of its request.
package pipeline

import (
	"fmt"
	"net/http"
	"net/netip"
	"runtime/debug"
	"sync/atomic"
	"time"

	"github.com/klauspost/compress/gzhttp"

	"github.com/quoin-identity/quoin/httpapi/internal/routing"
	"github.com/quoin-identity/quoin/internal/auth/policy"
	"github.com/quoin-identity/quoin/internal/auth/throttle"
	"github.com/quoin-identity/quoin/internal/fair"
	"github.com/quoin-identity/quoin/internal/model/quota"
	"github.com/quoin-identity/quoin/internal/node"
	"github.com/quoin-identity/quoin/internal/node/audit"
	"github.com/quoin-identity/quoin/internal/text/weburl"
)

// Environment is what every route shares. What only one subject needs is a field of that subject.
type Environment struct {
	Node *node.Node
	// Public is where clients reach the API. If it has no host, links follow each request.
	Public         weburl.Base
	TrustedProxies []netip.Prefix
	MaxBodySize    int
	Quota          quota.Limits
	// RequestQuota is how many bytes the requests of one domain may hold, and twice those of one user.
	RequestQuota int
	AccessLog    bool
	// Observer, if set, is told of every request.
	Observer func(method, route string, status int, took time.Duration)
	// Audit is nil if there is no audit log.
	Audit *audit.Log
	// Failures is nil if failed logins have no limit.
	Failures *throttle.Limiter
}

// API is a part of the API, such as the catalog, that mounts its own routes.
type API interface {
	// Routes returns the subject's routes.
	Routes() []Route
	// Parameters declares the path parameters that the subject owns. Any subject's
	// routes may use them.
	Parameters() []PathParameter
}

// Pipeline is the [http.Handler] of some subjects. It is safe for concurrent use.
type Pipeline struct {
	Environment
	// Policy holds the rules in force, which may be replaced at any time.
	Policy atomic.Pointer[policy.Policy]

	routes     []Route
	parameters map[string]PathParameter
	router     *routing.Table[methods]
	compress   func(http.Handler) http.HandlerFunc
	// requests has the calls that have a place, and records those that hold a record.
	requests, records fair.Limit
	// validHost is the last Host that passed the check, which is slow.
	validHost atomic.Pointer[string]
}

// New mounts the subjects. It fails for a route that is there twice, that names no
// policy rule, or whose path has a parameter that no subject declares.
func New(env Environment, rules *policy.Policy, subjects ...API) (*Pipeline, error) {
	p := &Pipeline{Environment: env}
	p.Policy.Store(rules)
	p.setLimits()
	var declared []PathParameter
	for _, subject := range subjects {
		p.routes = append(p.routes, subject.Routes()...)
		declared = append(declared, subject.Parameters()...)
	}
	var err error
	p.parameters, err = indexParameters(declared, p.routes)
	if err != nil {
		return nil, err
	}
	p.router, err = newRouter(p.routes)
	if err != nil {
		return nil, err
	}
	p.compress, err = gzhttp.NewWrapper()
	if err != nil {
		return nil, fmt.Errorf("setting up compression: %w", err)
	}
	return p, nil
}

// Routes returns every route that is mounted. The caller must not change them.
func (p *Pipeline) Routes() []Route { return p.routes }

// ServeHTTP implements [http.Handler].
func (p *Pipeline) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	c := &Call{shared: p, Node: p.Node, Request: r, id: newRequestID()}
	c.meter = fair.Meter{Processors: p.Node.Processors, For: c}
	began := p.Began()
	c.write(w, c.answer(), began)
}

// answer turns every failure, a panic included, into a reply.
func (c *Call) answer() (r *Reply) {
	defer func() {
		if cause := recover(); cause != nil {
			r = c.Failure(fmt.Errorf("panic: %v\n%s", cause, debug.Stack()))
		}
	}()
	r, err := c.dispatch()
	if err != nil {
		return c.Failure(err)
	}
	return r
}

// dispatch takes a request through the steps that every route shares.
func (c *Call) dispatch() (*Reply, error) {
	c.Base = c.findBase()
	if early, err := c.findRoute(); early != nil || err != nil {
		return early, err
	}
	if err := c.readInput(); err != nil {
		return nil, err
	}
	if err := c.catchUp(); err != nil {
		return nil, err
	}
	if err := c.guard(); err != nil {
		return nil, err
	}
	r, err := c.Route.Handle(c)
	if err != nil {
		return nil, err
	}
	if t, ok := r.Body.(tokenBody); ok && t.Large() { // as no other login or validation needs a place
		return r, c.waitForPlace()
	}
	return r, nil
}
