// Package metrics counts a server's requests, and shows those and its node's state to Prometheus.
//
// Each [Metrics] has a registry of its own, and is safe for concurrent use. Counting a request of a
// kind that has been seen before takes no lock and allocates nothing.
package metrics

import (
	"maps"
	"net/http"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/node"
)

// Metrics is safe for concurrent use.
type Metrics struct {
	registry  *prometheus.Registry
	requests  *prometheus.CounterVec
	durations *prometheus.HistogramVec

	// known spares a request the library's lock, and its work on the labels. It is
	// replaced, under mu, when a kind of request is first seen.
	known atomic.Pointer[map[kind]series]
	mu    sync.Mutex
}

type kind struct {
	method, route string
	status        int
}

type series struct {
	requests  prometheus.Counter
	durations prometheus.Observer
}

// New returns the metrics of a release.
func New(version string) *Metrics {
	m := &Metrics{
		registry: prometheus.NewRegistry(),
		requests: prometheus.NewCounterVec(prometheus.CounterOpts{
			Name: "quoin_requests_total", Help: "Requests answered.",
		}, []string{"method", "route", "status"}),
		durations: prometheus.NewHistogramVec(prometheus.HistogramOpts{
			Name: "quoin_request_duration_seconds", Help: "Time from a request read to its reply made.", Buckets: prometheus.ExponentialBuckets(4e-6, 4, 12),
		}, []string{"method", "route"}),
	}
	m.known.Store(&map[kind]series{})
	build := prometheus.NewGauge(prometheus.GaugeOpts{Name: "quoin_build_info", Help: "The release.", ConstLabels: prometheus.Labels{"version": version}})
	build.Set(1)
	m.registry.MustRegister(m.requests, m.durations, build, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return m
}

// Observe counts a request. It allocates nothing for a kind that it has seen.
func (m *Metrics) Observe(method, route string, status int, took time.Duration) {
	k := kind{method, route, status}
	s, ok := (*m.known.Load())[k]
	if !ok {
		s = m.add(k)
	}
	s.requests.Inc()
	s.durations.Observe(took.Seconds())
}

func (m *Metrics) add(k kind) series {
	m.mu.Lock()
	defer m.mu.Unlock()
	known := maps.Clone(*m.known.Load())
	known[k] = series{m.requests.WithLabelValues(k.method, k.route, strconv.Itoa(k.status)), m.durations.WithLabelValues(k.method, k.route)}
	m.known.Store(&known)
	return known[k]
}

// Watch adds the figures that are read from a node, and from its listeners.
func (m *Metrics) Watch(n *node.Node, connections func() int) {
	gauge := func(name, help string, read func() float64) {
		m.registry.MustRegister(prometheus.NewGaugeFunc(prometheus.GaugeOpts{Name: "quoin_" + name, Help: help}, read))
	}
	counter := func(name, help string, read func() float64) {
		m.registry.MustRegister(prometheus.NewCounterFunc(prometheus.CounterOpts{Name: "quoin_" + name, Help: help}, read))
	}
	gauge("connections", "Connections open.", func() float64 { return float64(connections()) })
	gauge("store_writable", "1 if the store takes changes, else 0.", func() float64 {
		if n.DB.Writable() != nil {
			return 0
		}
		return 1
	})
	if s, ok := n.DB.Store().(interface{ Size() int64 }); ok {
		gauge("store_bytes", "Size of the store's tables on disk.", func() float64 { return float64(s.Size()) })
	}
	counter("store_commits_total", "Commits since the store was made. Concurrent changes share one.", func() float64 { return float64(n.DB.Snapshot().Revision()) })
	gauge("writer_queue_length", "Changes that are waiting for the writer.", func() float64 { return float64(n.DB.WritesWaiting()) })
	waits := prometheus.NewHistogram(prometheus.HistogramOpts{
		Name: "quoin_writer_wait_seconds", Help: "Time that a change waited for its turn at the writer.", Buckets: prometheus.ExponentialBuckets(1e-4, 4, 9),
	})
	m.registry.MustRegister(waits)
	n.DB.ObserveWaits(func(waited time.Duration) { waits.Observe(waited.Seconds()) })
	gauge("deletions_under_way", "Deleted records that still own others, which are being removed in steps.", func() float64 { return float64(n.DB.Deletions()) })
	gauge("authorization_cache_bytes", "Memory that the cached authorizations take.", func() float64 { return float64(n.Tokens.CacheBytes()) })
	gauge("processor_queue_length", "Heavy requests that are waiting for a turn at the processors.", func() float64 { return float64(n.Processors.Waiting()) })
	gauge("revocation_events", "Revocation events in force.", func() float64 { return float64(n.Revocations.Len()) })
	gauge("counter_ahead_of_clock_seconds", "How far the counter of issue times is ahead of the clock, as after the clock is set back.", func() float64 {
		return n.DB.CounterLead().Seconds()
	})
	counter("password_hashes_total", "Slow hashes of passwords and secrets.", func() float64 { return float64(n.Logins.Hasher.SlowHashes()) })
	gauge("primary_key_age_seconds", "How long the primary token key has been that.", func() (age float64) {
		keys, _ := n.Keys.Keys(n.DB.Snapshot()) // a node does not start with keys that it can't open
		for _, key := range keys {
			if key.Role == format.Primary {
				age = n.DB.Now().Sub(key.Since).Seconds()
			}
		}
		return age
	})
}

// Handler serves the metrics.
func (m *Metrics) Handler() http.Handler {
	return promhttp.HandlerFor(m.registry, promhttp.HandlerOpts{MaxRequestsInFlight: 4})
}
