package hot

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"slices"
	"testing"

	"github.com/valyala/fasthttp"
	"github.com/valyala/fasthttp/fasthttputil"

	"github.com/quoin-identity/quoin/engine"
	"github.com/quoin-identity/quoin/httpapi"
	"github.com/quoin-identity/quoin/internal/node"
	"github.com/quoin-identity/quoin/internal/node/metrics"
	"github.com/quoin-identity/quoin/internal/ops/synth"
	"github.com/quoin-identity/quoin/internal/testsupport/must"
	"github.com/quoin-identity/quoin/revindex"
)

// path is an operation, and exactly how many allocations it makes.
type path struct {
	name        string
	allocations int
	run         func(i int)
}

var cloud = synth.Cloud{Users: 200, GrantsPerUser: 3, Services: 11}

// listener returns a client of the real listener, with no kernel in between.
func listener(b *testing.B, api *httpapi.API) func(method, path, body string, status int, headers ...string) {
	pipes, served := fasthttputil.NewInmemoryListener(), make(chan error)
	ctx, stop := context.WithCancel(context.Background())
	go func() { served <- api.Serve(ctx, pipes) }()
	conn := must.Get(pipes.Dial())
	b.Cleanup(func() { must.Do(conn.Close()); stop(); must.Do(<-served) })
	reply, request := make([]byte, 32<<10), []byte{}
	return func(method, path, body string, status int, headers ...string) {
		request = append(append(append(append(request[:0], method...), ' '), path...), " HTTP/1.1\r\nHost: quoin\r\nContent-Length: "...)
		request = fasthttp.AppendUint(request, len(body))
		for ; len(headers) > 0; headers = headers[2:] {
			request = append(append(append(append(request, "\r\n"...), headers[0]...), ": "...), headers[1]...)
		}
		request = append(append(request, "\r\n\r\n"...), body...)
		must.Get(conn.Write(request))
		n := must.Get(conn.Read(reply))
		if must.Get(fasthttp.ParseUint(reply[len("HTTP/1.1 "):][:3])) != status {
			panic(string(reply[:n]))
		}
	}
}

// revocations probes an index of 20,000 events, for a token that none matches.
func revocations() func(int) {
	index := revindex.New()
	for i := range 5000 {
		id := fmt.Sprintf("%016x", i)
		for _, e := range []revindex.Event{{UserID: id}, {ProjectID: id, RoleID: id}, {AuditID: [16]byte([]byte(id))}, {AuditChainID: [16]byte([]byte(id))}} {
			e.IssuedBefore = 2
			index.Add(e)
		}
	}
	subject := index.Subject(revindex.Facts{UserIDs: []string{"user"}, ProjectIDs: []string{"project"}, RoleIDs: []string{"role"}})
	return func(i int) {
		audit := [16]byte{1, byte(i), byte(i >> 8)}
		if subject.Revoked(&revindex.Token{IssuedAt: 1, ExpiresAt: 3, AuditID: audit, AuditChainID: audit}) {
			panic("a live token is revoked")
		}
	}
}

func paths(b *testing.B) []path {
	ctx := b.Context()
	e := must.Get(engine.Open(ctx, engine.Config{InMemory: true, AdminPassword: "bench", Log: slog.New(slog.DiscardHandler)}))
	b.Cleanup(func() { must.Do(e.Close()) })
	counts := metrics.New("")
	n, api := node.Of(e), must.Get(httpapi.New(e, httpapi.Options{Observe: func(s httpapi.Served) { counts.Observe(s.Method, s.Route, s.Status, s.Took) }}))
	must.Do(cloud.Build(ctx, n))
	admin := engine.Ref{Name: "admin", DomainID: "default"}
	caller, _, err := e.Authenticate(ctx, engine.Login{User: admin, Password: "bench", Scope: engine.ProjectScope(admin)})
	must.Do(err)
	tokens, send := must.Get(synth.Tokens(ctx, n, 1000, cloud.Subject)), listener(b, api)
	login := func(method, proof string) func(int) {
		body := fmt.Sprintf(`{"auth":{"identity":{"methods":[%q],%[1]q:%s},"scope":{"project":{"name":"admin","domain":{"id":"default"}}}}}`, method, proof)
		return func(int) {
			send(http.MethodPost, "/v3/auth/tokens", body, http.StatusCreated, "Content-Type", "application/json")
		}
	}
	validation := func(path string) func(int) {
		headers := []string{"X-Auth-Token", caller, "X-Subject-Token", ""}
		return func(i int) {
			headers[3] = tokens[i%len(tokens)]
			send(http.MethodGet, path, "", http.StatusOK, headers...)
		}
	}
	userPath := "/v3/users/" + cloud.UserID(0)
	return []path{
		{"validate", 0, func(i int) { must.Get(e.Validate(tokens[i%len(tokens)])) }},
		{"revocation-index", 0, revocations()},
		{"listener-nocatalog", 0, validation("/v3/auth/tokens?nocatalog")},
		{"listener-catalog", 0, validation("/v3/auth/tokens")},
		{"listener-token-login", 41, login("token", fmt.Sprintf(`{"id":%q}`, caller))},
		{"listener-password-login", 65, login("password", `{"user":{"name":"admin","domain":{"id":"default"},"password":"bench"}}`)},
		{"listener-show-user", 36, func(int) { send(http.MethodGet, userPath, "", http.StatusOK, "X-Auth-Token", caller) }},
		{"revoke", 72, func(i int) { must.Do(e.Revoke(ctx, must.Get(synth.Token(ctx, n, cloud.Subject(i))))) }},
	}
}

// BenchmarkPath is what [BenchmarkAgainstPreviousMain] runs of each revision.
func BenchmarkPath(b *testing.B) {
	for _, p := range paths(b) {
		b.Run(p.name, func(b *testing.B) {
			for i := 0; b.Loop(); i++ {
				p.run(i)
			}
		})
	}
}

// BenchmarkAllocations fails on fewer too, so that a gain is written down and kept.
func BenchmarkAllocations(b *testing.B) {
	for _, p := range paths(b) {
		b.Run(p.name, func(b *testing.B) {
			// The median leaves out a buffer that grows now and then.
			counts, next := make([]float64, 101), 0
			for i := range counts {
				counts[i] = testing.AllocsPerRun(1, func() { p.run(next); next++ })
			}
			count := slices.Sorted(slices.Values(counts))[len(counts)/2]
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(count, "allocs/op")
			if int(count) != p.allocations {
				b.Errorf("it makes %v allocations, and should make %d", count, p.allocations)
			}
		})
	}
}
