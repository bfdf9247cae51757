// Package quointest starts a Quoin for a Go test: bootstrapped, in memory, on a
// loopback port of its own, and with a clock that the test can move.
package quointest

import (
	"context"
	"crypto/rand"
	"log/slog"
	"net"
	"sync/atomic"
	"testing"
	"time"

	"github.com/quoin-identity/quoin/engine"
	"github.com/quoin-identity/quoin/httpapi"
	"github.com/quoin-identity/quoin/internal/node"
)

// Server is a running Quoin. Its user admin, in the domain Default, is an admin of the
// project admin and of the system. It is safe for concurrent use.
type Server struct {
	// AuthURL ends in /v3.
	AuthURL       string
	AdminPassword string
	// Engine validates and issues tokens without HTTP.
	Engine *engine.Engine

	t      testing.TB
	offset atomic.Int64
}

// Option changes the settings of a server before it starts.
type Option func(*engine.Config, *httpapi.Options)

// Start returns a server that stops when the test ends. Its warnings go to the test's log.
func Start(t testing.TB, options ...Option) *Server {
	t.Helper()
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatalf("quointest: %v", err)
	}
	t.Cleanup(func() { _ = listener.Close() }) // if it was ever served, it is closed already
	s := &Server{AuthURL: "http://" + listener.Addr().String() + "/v3", t: t}
	config, settings := engine.Config{
		InMemory: true, AdminPassword: rand.Text(), PublicURL: s.AuthURL, Now: s.Now,
		Log: slog.New(slog.NewTextHandler(t.Output(), &slog.HandlerOptions{Level: slog.LevelWarn})),
	}, httpapi.Options{}
	for _, option := range options {
		option(&config, &settings)
	}
	s.AdminPassword = config.AdminPassword
	s.Engine, err = engine.Open(t.Context(), config)
	if err != nil {
		t.Fatalf("quointest: %v", err)
	}
	t.Cleanup(func() { s.report(s.Engine.Close()) })
	api, err := httpapi.New(s.Engine, settings)
	if err != nil {
		t.Fatalf("quointest: %v", err)
	}
	// The test's own clean-ups may still call the server, so it outlives t.Context.
	ctx, stop := context.WithCancel(context.Background())
	served := make(chan error)
	go func() { served <- api.Serve(ctx, listener) }()
	t.Cleanup(func() { stop(); s.report(<-served) })
	return s
}

func (s *Server) report(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Errorf("quointest: %v", err)
	}
}

// Now returns the server's time, which runs on from wherever it has been moved.
func (s *Server) Now() time.Time { return time.Now().Add(time.Duration(s.offset.Load())) }

// Advance moves the clock, forward or back. Whatever has fallen due by then, such as
// a key's rotation, is done when it returns.
func (s *Server) Advance(d time.Duration) {
	s.t.Helper()
	s.offset.Add(int64(d))
	s.report(node.Of(s.Engine).Maintain(context.Background()))
}

// AdminToken returns a new token of the admin on the admin project.
func (s *Server) AdminToken() string {
	s.t.Helper()
	admin := engine.Ref{Name: node.AdminName, DomainName: node.DomainName}
	text, _, err := s.Engine.Authenticate(context.Background(), engine.Login{User: admin, Password: s.AdminPassword, Scope: engine.ProjectScope(admin)})
	s.report(err)
	return text
}

// Env returns the OS_* variables with which OpenStack's clients log in as the admin.
func (s *Server) Env() map[string]string {
	return map[string]string{
		"OS_AUTH_URL": s.AuthURL, "OS_IDENTITY_API_VERSION": "3", "OS_REGION_NAME": node.RegionID,
		"OS_USERNAME": node.AdminName, "OS_PASSWORD": s.AdminPassword, "OS_USER_DOMAIN_NAME": node.DomainName,
		"OS_PROJECT_NAME": node.AdminName, "OS_PROJECT_DOMAIN_NAME": node.DomainName,
	}
}
