// Package httpapi serves OpenStack's Identity API over an [engine.Engine].
//
// An [API] is an [http.Handler], for a server of your own. [API.Serve] is faster:
// it answers token validation directly, and passes all else to that handler. Both
// give the same replies. An API is safe for concurrent use.
package httpapi

import (
	"context"
	"errors"
	"net"
	"net/http"
	"time"

	"github.com/quoin-identity/quoin/engine"
	"github.com/quoin-identity/quoin/httpapi/internal/fastpath"
	"github.com/quoin-identity/quoin/httpapi/internal/federationapi"
	"github.com/quoin-identity/quoin/httpapi/internal/kdsapi"
	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/internal/auth/policy"
	"github.com/quoin-identity/quoin/internal/auth/throttle"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/limit"
	"github.com/quoin-identity/quoin/internal/model/quota"
	"github.com/quoin-identity/quoin/internal/node"
	"github.com/quoin-identity/quoin/internal/node/audit"
	"github.com/quoin-identity/quoin/internal/text/weburl"
)

// API is the Identity API of one engine.
type API struct {
	// options has its defaults filled in.
	options Options
	public  weburl.Base
	limits  limit.Model
	// firstPolicy is the rules that the pipeline starts with.
	firstPolicy *policy.Policy

	subjects   []pipeline.API
	kds        *kdsapi.API
	federation *federationapi.API

	pipeline *pipeline.Pipeline
	server   *fastpath.Server
}

// configure does all that needs no store.
func configure(o Options) (*API, error) {
	a := &API{options: o.withDefaults()}
	var urlErr, modelErr, policyErr error
	if o.PublicURL != "" {
		a.public, urlErr = weburl.ParseBase(o.PublicURL)
	}
	a.limits, modelErr = limit.ModelNamed(a.options.LimitModel)
	a.firstPolicy, policyErr = a.readPolicy()
	return a, errors.Join(fault.InSetting(urlErr, "public-url"), fault.InSetting(modelErr, "limit-model"), a.options.checkRanges(), a.mount(), policyErr)
}

// New returns the API of an engine. Close the engine after the API's last request.
func New(e *engine.Engine, options Options) (*API, error) {
	a, err := configure(options)
	if err != nil {
		return nil, err
	}
	n := node.Of(e)
	if err := a.limits.CheckTree(n.DB.Snapshot()); err != nil {
		return nil, err
	}
	a.kds.Attach(n)
	a.pipeline, err = pipeline.New(a.environment(n), a.firstPolicy, a.subjects...)
	if err != nil {
		return nil, err
	}
	a.server = fastpath.New(a.pipeline, a.kds, a.options.MaxConnections)
	a.logPolicyWarnings()
	return a, nil
}

func (a *API) environment(n *node.Node) pipeline.Environment {
	o := &a.options
	env := pipeline.Environment{
		Node:           n,
		Public:         a.public,
		TrustedProxies: o.TrustedProxies,
		MaxBodySize:    o.MaxBodySize,
		Quota:          quota.Limits{User: o.UserQuota, Domain: o.DomainQuota, Groups: o.MaxUserGroups},
		RequestQuota:   o.RequestQuota,
		AccessLog:      o.AccessLog,
		Audit:          audit.New(o.Audit, n.DB.Now, n.Log),
	}
	if o.FailedLogins > 0 {
		env.Failures = throttle.New(o.FailedLogins, time.Minute)
	}
	if o.Observe != nil {
		env.Observer = func(method, route string, status int, took time.Duration) {
			o.Observe(Served{Method: method, Route: route, Status: status, Took: took})
		}
	}
	return env
}

// ReloadPolicy reads [Options.PolicyFile] and [KDSOptions.RulesFile] again. If a
// file is broken, the error names the line and its old rules stay in force.
// Like [New], it logs a warning for each check that names a key which it never gets.
func (a *API) ReloadPolicy() error {
	rules, err := a.readPolicy()
	if err == nil {
		a.pipeline.Policy.Store(rules)
		a.logPolicyWarnings()
	}
	return errors.Join(err, a.kds.ReloadRules())
}

func (a *API) readPolicy() (*policy.Policy, error) {
	return policy.Configured(a.options.PolicyFile, !a.options.IgnoreScope)
}

func (a *API) logPolicyWarnings() {
	for _, warning := range a.pipeline.Policy.Load().Warnings() {
		a.pipeline.Node.Log.Warn(warning)
	}
}

// ReloadIssuers reads [FederationOptions.OIDCFile] again. If it is broken, the error names the line
// and the old issuers stay in force.
func (a *API) ReloadIssuers() error { return a.federation.ReloadIssuers() }

// ServeHTTP implements [http.Handler].
func (a *API) ServeHTTP(w http.ResponseWriter, r *http.Request) { a.pipeline.ServeHTTP(w, r) }

// Serve answers HTTP/1.1 on the listeners, which may be those of crypto/tls, until ctx
// ends or one of them fails. It then closes them all, and waits a while for the
// requests under way.
func (a *API) Serve(ctx context.Context, listeners ...net.Listener) error {
	return a.server.Serve(ctx, listeners...)
}

// Connections returns how many [API.Serve] has open.
func (a *API) Connections() int { return a.server.Connections() }
