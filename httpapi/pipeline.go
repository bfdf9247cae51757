package httpapi

import (
	"fmt"
	"net/http"
	"net/netip"
	"runtime/debug"
	"sync/atomic"
	"time"

	"github.com/klauspost/compress/gzhttp"

	"github.com/quoin-identity/quoin/internal/auth/policy"
	"github.com/quoin-identity/quoin/internal/auth/throttle"
	"github.com/quoin-identity/quoin/internal/node"
	"github.com/quoin-identity/quoin/internal/node/audit"
	"github.com/quoin-identity/quoin/internal/text/weburl"
)

// environment is what every route shares. What only one subject needs is a field of that subject.
type environment struct {
	node *node.Node
	// public is where clients reach the API. If it has no host, links follow each request.
	public         weburl.Base
	trustedProxies []netip.Prefix
	maxBodySize    int
	accessLog      bool
	// observer, if set, is told of every request.
	observer func(method, route string, status int, took time.Duration)
	// policy holds the rules in force, which may be replaced at any time.
	policy *atomic.Pointer[policy.Policy]
	// audit is nil if there is no audit log.
	audit *audit.Log
	// failures is nil if failed logins have no limit.
	failures *throttle.Limiter
}

// apiSubject is a part of the API, such as the catalog, that mounts its own routes.
type apiSubject interface {
	// Routes returns the subject's routes.
	Routes() []route
	// Parameters declares the path parameters that the subject owns. Any subject's
	// routes may use them.
	Parameters() []pathParameter
}

// pipeline is the [http.Handler] of some subjects. It is safe for concurrent use.
type pipeline struct {
	environment
	routes     []route
	parameters map[string]pathParameter
	router     *router
	compress   func(http.Handler) http.HandlerFunc
	// validHost is the last Host that passed the check, which is slow.
	validHost atomic.Pointer[string]
}

// newPipeline mounts the subjects. It fails for a route that is there twice, that names no
// policy rule, or whose path has a parameter that no subject declares.
func newPipeline(env environment, subjects ...apiSubject) (*pipeline, error) {
	p := &pipeline{environment: env}
	var declared []pathParameter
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
func (p *pipeline) Routes() []route { return p.routes }

// ServeHTTP implements [http.Handler].
func (p *pipeline) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	c := &call{shared: p, node: p.node, request: r, id: string(appendRequestID(make([]byte, 0, 40)))}
	began := p.began()
	status := c.write(w, c.answer())
	c.finish(status, began)
}

// answer turns every failure, a panic included, into a reply.
func (c *call) answer() (r *reply) {
	defer func() {
		if cause := recover(); cause != nil {
			r = c.failure(fmt.Errorf("panic: %v\n%s", cause, debug.Stack()))
		}
	}()
	r, err := c.dispatch()
	if err != nil {
		return c.failure(err)
	}
	return r
}

// dispatch takes a request through the steps that every route shares.
func (c *call) dispatch() (*reply, error) {
	c.base = c.findBase()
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
	return c.route.handle(c)
}
