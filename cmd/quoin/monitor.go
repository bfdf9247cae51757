package main

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"net/http/pprof"
	"time"

	"github.com/spf13/pflag"
	"golang.org/x/net/netutil"

	"github.com/quoin-identity/quoin/httpapi"
	"github.com/quoin-identity/quoin/internal/node"
	"github.com/quoin-identity/quoin/internal/node/metrics"
)

// monitor is the listener for metrics and profiles, which is none of the API's.
type monitor struct {
	listen string
	pprof  bool
	// ports has one, or none.
	ports   []*port
	metrics *metrics.Metrics
}

func (m *monitor) declare(flags *pflag.FlagSet) {
	flags.StringVar(&m.listen, "metrics-listen", "", "`address` for Prometheus metrics, at /metrics")
	flags.BoolVar(&m.pprof, "pprof", false, "serve Go's profiles there too, at /debug/pprof/")
}

func (m *monitor) check(hasCertificate bool) (err error) {
	if m.listen != "" {
		m.ports, err = parsePorts([]string{m.listen}, false, hasCertificate)
	} else if m.pprof {
		err = errors.New("pprof needs metrics-listen")
	}
	return err
}

// observer returns nil if nobody can ask for metrics.
func (m *monitor) observer() func(httpapi.Served) {
	if m.ports == nil {
		return nil
	}
	m.metrics = metrics.New(version())
	return func(s httpapi.Served) { m.metrics.Observe(s.Method, s.Route, s.Status, s.Took) }
}

func (m *monitor) serve(ctx context.Context, n *node.Node, api *httpapi.API, c *certificate) (stop func(), err error) {
	listeners, err := listen(ctx, m.ports, c)
	if err != nil || listeners == nil {
		return func() {}, err
	}
	m.metrics.Watch(n, api.Connections)
	routes := http.NewServeMux()
	routes.Handle("GET /metrics", m.metrics.Handler())
	if m.pprof {
		routes.HandleFunc("/debug/pprof/", pprof.Index)
		routes.HandleFunc("/debug/pprof/profile", pprof.Profile)
		routes.HandleFunc("/debug/pprof/symbol", pprof.Symbol)
		routes.HandleFunc("/debug/pprof/trace", pprof.Trace)
	}
	server := &http.Server{
		Handler: routes, ReadTimeout: 10 * time.Second, WriteTimeout: time.Minute, IdleTimeout: 2 * time.Minute, MaxHeaderBytes: 16 << 10,
		ErrorLog: slog.NewLogLogger(n.Log.Handler(), slog.LevelDebug),
	}
	go func() {
		if err := server.Serve(netutil.LimitListener(listeners[0], 64)); !errors.Is(err, http.ErrServerClosed) {
			n.Log.Error("metrics are no longer served", "error", err)
		}
	}()
	return func() { _ = server.Close() }, nil // a scrape that is cut short is made again
}
