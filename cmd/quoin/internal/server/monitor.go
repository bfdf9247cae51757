package server

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"net/http/pprof"
	"time"

	"github.com/quoin-identity/quoin/cmd/quoin/internal/config"

	"golang.org/x/net/netutil"

	"github.com/quoin-identity/quoin/httpapi"
	"github.com/quoin-identity/quoin/internal/node"
	"github.com/quoin-identity/quoin/internal/node/metrics"
)

// monitor is the listener for metrics and profiles.
type monitor struct {
	config.Monitor
	metrics *metrics.Metrics
}

// observer returns nil if nobody can ask for metrics.
func (m *monitor) observer(version string) func(httpapi.Served) {
	if m.Ports == nil {
		return nil
	}
	m.metrics = metrics.New(version)
	return func(s httpapi.Served) { m.metrics.Observe(s.Method, s.Route, s.Status, s.Took) }
}

func (m *monitor) serve(ctx context.Context, n *node.Node, api *httpapi.API, c *config.Certificate) (stop func(), err error) {
	listeners, err := listen(ctx, m.Ports, c)
	if err != nil || listeners == nil {
		return func() {}, err
	}
	m.metrics.Watch(n, api.Connections)
	routes := http.NewServeMux()
	routes.Handle("GET /metrics", m.metrics.Handler())
	if m.Pprof {
		routes.HandleFunc("/debug/pprof/", pprof.Index)
		routes.HandleFunc("/debug/pprof/profile", pprof.Profile)
		routes.HandleFunc("/debug/pprof/symbol", pprof.Symbol)
		routes.HandleFunc("/debug/pprof/trace", pprof.Trace)
	}
	web := &http.Server{
		Handler: routes, ReadTimeout: 10 * time.Second, WriteTimeout: time.Minute, IdleTimeout: 2 * time.Minute, MaxHeaderBytes: 16 << 10,
		ErrorLog: slog.NewLogLogger(n.Log.Handler(), slog.LevelDebug),
	}
	go func() {
		err := web.Serve(netutil.LimitListener(listeners[0], 64))
		if !errors.Is(err, http.ErrServerClosed) {
			n.Log.Error("metrics are no longer served", "error", err)
		}
	}()
	return func() { _ = web.Close() }, nil // a scrape that is cut short is made again
}
