package gate

import (
	"fmt"
	"log/slog"
	"net/http"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"go.etcd.io/etcd/server/v3/embed"

	"github.com/quoin-identity/quoin/bench/internal/verdict"
	"github.com/quoin-identity/quoin/engine"
	"github.com/quoin-identity/quoin/internal/node"
	"github.com/quoin-identity/quoin/internal/ops/synth"
	"github.com/quoin-identity/quoin/internal/testsupport/etcdtest"
	"github.com/quoin-identity/quoin/internal/testsupport/must"
)

// BenchmarkCluster has three members of etcd, with its default settings, in its own process.
// They take their share of both processors.
func BenchmarkCluster(b *testing.B) {
	etcd := etcdtest.Start(b, 3, func(c *embed.Config) { c.TickMs, c.ElectionMs, c.UnsafeNoFsync = 100, 1000, false })
	key := filepath.Join(b.TempDir(), "master.key")
	e := must.Get(engine.Open(b.Context(), engine.Config{
		Etcd: engine.Etcd{Endpoints: etcd.URLs()}, MasterKeyFile: key, AdminPassword: adminPassword, Log: slog.New(slog.DiscardHandler),
	}))
	must.Do(usual.Build(b.Context(), node.Of(e)))
	caller, subjects := adminToken(b, e), must.Get(synth.Tokens(b.Context(), node.Of(e), 4000, usual.Subject))
	must.Do(e.Close())
	join := func(b *testing.B, member int, more ...string) *served {
		address, urls := freeAddress(), etcd.URLs()
		command := slices.Concat(onServerCore, []string{
			quoinBinary(), "serve", "--data", b.TempDir(), "--listen", address, "--metrics-listen", "127.0.0.1:0",
			"--master-key", key, "--etcd", strings.Join(slices.Concat(urls[member:], urls[:member]), ","),
		}, more)
		return &served{start(b, address, command...), caller, subjects[:1000]}
	}
	alone := serveUsual(b, onServerCore)

	b.Run("bounded", func(b *testing.B) {
		bounded := join(b, 0, "--staleness", "5s")
		moveToClientCore(b)
		w := way{path: catalogPath, connections: 64}
		ours, theirs := w.load(b, "bounded", bounded.process, w.requests(bounded)), w.load(b, "alone", alone.process, w.requests(alone))
		requireRatio(b, ours.side(false), theirs.side(false), verdict.Rounds{Least: 31, Most: 151}, 0.95)
	})
	strict := func(connections int, target float64) {
		b.Run(fmt.Sprint("strict-", connections), func(b *testing.B) {
			ours, theirs := join(b, 0).validations(b, catalogPath), alone.validations(b, catalogPath)
			ours.connections, theirs.connections = connections, connections
			requireRatio(b, ours.side(b, "strict"), theirs.side(b, "alone"), longRounds, target)
		})
	}
	strict(256, 0.5)
	strict(8, noTarget)
	b.Run("lag", func(b *testing.B) {
		revoker, bounded := join(b, 0), join(b, 1, "--staleness", "5s")
		requireAtMost(b, revocationLag(b, revoker, bounded, subjects[1000:]), 50, "p99-lag-ms")
	})
}

// revocationLag revokes each token at one server, and times from sending that until another
// has refused it. It returns the 99th percentile, in milliseconds.
func revocationLag(b *testing.B, revoker, other *served, tokens []string) float64 {
	ask := func(s *served, method, token string) int {
		request := must.Get(http.NewRequestWithContext(b.Context(), method, "http://"+s.address+catalogPath, nil))
		request.Header = http.Header{"X-Auth-Token": {s.caller}, "X-Subject-Token": {token}}
		response := must.Get(http.DefaultClient.Do(request)) //nolint:bodyclose // it is, below
		must.Do(response.Body.Close())
		return response.StatusCode
	}
	var lags []float64
	for _, token := range tokens {
		live, began := ask(other, http.MethodHead, token), time.Now()
		revoked := ask(revoker, http.MethodDelete, token)
		if live != http.StatusOK || revoked != http.StatusNoContent {
			b.Fatalf("got %d and %d", live, revoked)
		}
		for ask(other, http.MethodHead, token) != http.StatusNotFound && time.Since(began) < 10*time.Second {
			time.Sleep(100 * time.Microsecond)
		}
		lags = append(lags, time.Since(began).Seconds()*1000)
	}
	slices.Sort(lags)
	b.Logf("of %d revocations, the median took %.1f ms and the slowest %.1f", len(lags), median(lags), lags[len(lags)-1])
	return lags[len(lags)*99/100]
}
