// Package httpapi serves OpenStack's Identity API over an [engine.Engine].
//
// An [API] is an [http.Handler], for a server of your own. [API.Serve] is faster:
// it answers token validation directly, and passes all else to that handler. Both
// give the same replies. An API is safe for concurrent use.
package httpapi

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"runtime/debug"
	"sync/atomic"
	"time"

	"github.com/klauspost/compress/gzhttp"

	"github.com/quoin-identity/quoin/engine"
	"github.com/quoin-identity/quoin/internal/auth/policy"
	"github.com/quoin-identity/quoin/internal/auth/throttle"
	"github.com/quoin-identity/quoin/internal/model/limit"
	"github.com/quoin-identity/quoin/internal/node"
	"github.com/quoin-identity/quoin/internal/node/audit"
	"github.com/quoin-identity/quoin/internal/socket"
	"github.com/quoin-identity/quoin/internal/text/weburl"
)

// The values that [Options] has where it is zero. They are Keystone's.
const (
	DefaultMaxBodySize      = 112 << 10
	DefaultMaxProjectDepth  = 5
	DefaultMaxRedelegations = 3
	DefaultLimitModel       = "flat"
)

// The values that [Options] has where it is zero, for limits that Keystone lacks.
const (
	DefaultUserQuota      = 16 << 20
	DefaultMaxConnections = 10_000
	DefaultFailedLogins   = 100
)

// Options is how an API behaves. The zero value is as Keystone does by default.
type Options struct {
	// PublicURL is where clients reach the API, such as
	// https://cloud.example/identity. Links in replies begin with it, and requests
	// may come with or without its path. If it is empty, links follow each request.
	PublicURL string
	// TrustedProxies is the peers whose X-Forwarded-* headers are believed.
	TrustedProxies []netip.Prefix
	// PolicyFile is a policy.yaml or policy.json that overrides default rules.
	PolicyFile string
	// IgnoreScope is Keystone's enforce_scope = false. A rule then considers a token of
	// any scope, and the default rules are those of Keystone 22, so that an admin with a
	// domain-scoped token manages the whole cloud.
	IgnoreScope bool
	// MaxBodySize is the largest request body, in bytes.
	MaxBodySize int
	// MaxProjectDepth is how many levels of projects a domain may have.
	MaxProjectDepth int
	// LimitModel is "flat" or "strict_two_level".
	LimitModel string
	// MaxRedelegations is how many times a trust may be passed on, or -1 for never.
	MaxRedelegations int
	// UserQuota is how many bytes of credentials, application credentials, access
	// rules and trusts one user may hold. Each counts as 1 KiB and its text.
	UserQuota int
	// MaxConnections is how many [API.Serve] holds open at once. Any more get 503.
	MaxConnections int
	// FailedLogins is how many wrong secrets one address may try for one account in a
	// minute before it gets 429, or -1 for any number.
	FailedLogins int

	// DisableFile makes /healthcheck and /ready answer 503 while it exists.
	DisableFile string
	// AccessLog logs every request. It takes validation off the listener's fast path.
	AccessLog bool
	// Audit, if set, gets a line of JSON for each login and change, before its reply.
	Audit io.Writer
	// Observe, if set, is told of every request. It must be quick, and safe for
	// concurrent use.
	Observe func(Served)

	// V2 is how the v2.0 API behaves.
	V2 V2Options
	// KDS is how the key distribution server behaves.
	KDS KDSOptions
	// Federation is how people log in through identity providers.
	Federation FederationOptions
}

// API is the Identity API of one engine.
type API struct {
	node       *node.Node
	options    Options
	public     weburl.Base
	limits     limit.Model
	kds        kdsParts
	v2         v2Parts
	federation federationParts
	policy     atomic.Pointer[policy.Policy]
	audit      *audit.Log
	// failures is nil if failed logins have no limit.
	failures    *throttle.Limiter
	connections socket.Limit
	// validHost is the last Host that passed the check, which is slow.
	validHost atomic.Pointer[string]
	routes    []route
	router    *router
	compress  func(http.Handler) http.HandlerFunc
}

// Check reports what [New] would find wrong with o itself, so that a program can
// stop before it opens a store.
func (o Options) Check() error {
	_, err := configure(o)
	return err
}

func configure(o Options) (*API, error) {
	o.MaxBodySize = cmp.Or(o.MaxBodySize, DefaultMaxBodySize)
	o.MaxProjectDepth = cmp.Or(o.MaxProjectDepth, DefaultMaxProjectDepth)
	o.MaxRedelegations = max(0, cmp.Or(o.MaxRedelegations, DefaultMaxRedelegations))
	o.UserQuota = cmp.Or(o.UserQuota, DefaultUserQuota)
	a := &API{options: o}
	var urlErr, modelErr, sizeErr, depthErr, quotaErr error
	if o.PublicURL != "" {
		a.public, urlErr = weburl.ParseBase(o.PublicURL)
	}
	a.limits, modelErr = limit.ModelNamed(cmp.Or(o.LimitModel, DefaultLimitModel))
	if o.MaxBodySize < 1024 {
		sizeErr = fmt.Errorf("the largest body size is %d, and must be at least 1024 bytes", o.MaxBodySize)
	}
	if o.MaxProjectDepth < 1 || o.MaxProjectDepth > 100 {
		depthErr = fmt.Errorf("the largest project depth is %d, and must be from 1 to 100", o.MaxProjectDepth)
	}
	if o.UserQuota < 2*recordWeight {
		quotaErr = fmt.Errorf("the user quota is %d, and must be at least %d bytes", o.UserQuota, 2*recordWeight)
	}
	return a, errors.Join(urlErr, modelErr, sizeErr, depthErr, quotaErr, a.configureLoad(), a.configureKDS(), a.configureV2(), a.configureFederation(), a.loadPolicy())
}

func (a *API) configureLoad() (err error) {
	if a.connections.Most = cmp.Or(a.options.MaxConnections, DefaultMaxConnections); a.connections.Most < 1 {
		err = fmt.Errorf("the most connections is %d, and must be at least 1", a.connections.Most)
	}
	a.connections.Refusal = tooManyConnections(a.connections.Most)
	switch failures := cmp.Or(a.options.FailedLogins, DefaultFailedLogins); {
	case failures < -1 || failures > 1_000_000:
		err = errors.Join(err, fmt.Errorf("the most failed logins is %d, and must be from 1 to 1000000", failures))
	case failures > 0:
		a.failures = throttle.New(failures, time.Minute)
	}
	return err
}

// New returns the API of an engine. Close the engine after the API's last request.
func New(e *engine.Engine, options Options) (*API, error) {
	a, err := configure(options)
	if err != nil {
		return nil, err
	}
	a.node, a.routes = node.Of(e), a.routeTable()
	a.audit = audit.New(options.Audit, a.node.DB.Now, a.node.Log)
	if err := a.limits.CheckTree(a.node.DB.Snapshot()); err != nil {
		return nil, err
	}
	if err := a.startKDS(); err != nil {
		return nil, err
	}
	if a.router, err = newRouter(a.routes); err != nil {
		return nil, err
	}
	if a.compress, err = gzhttp.NewWrapper(); err != nil {
		return nil, fmt.Errorf("setting up compression: %w", err)
	}
	a.logPolicyWarnings()
	return a, nil
}

// ReloadPolicy reads [Options.PolicyFile] and [KDSOptions.RulesFile] again. If a
// file is broken, the error names the line and its old rules stay in force.
// Like [New], it logs a warning for each check that names a key which it never gets.
func (a *API) ReloadPolicy() error {
	err := a.loadPolicy()
	if err == nil {
		a.logPolicyWarnings()
	}
	return errors.Join(err, a.reloadKDSRules())
}

func (a *API) loadPolicy() error {
	rules, err := policy.Configured(a.options.PolicyFile, !a.options.IgnoreScope)
	if err != nil {
		return err
	}
	a.policy.Store(rules)
	return nil
}

func (a *API) logPolicyWarnings() {
	for _, warning := range a.policy.Load().Warnings() {
		a.node.Log.Warn(warning)
	}
}

// ServeHTTP implements [http.Handler].
func (a *API) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	c := &call{API: a, request: r, id: string(appendRequestID(make([]byte, 0, 40)))}
	began := a.began()
	c.finish(c.write(w, c.answer()), began)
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
	c.base = c.baseOf(c.request)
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
