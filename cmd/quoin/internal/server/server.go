package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"os/signal"
	"runtime/debug"
	"sync"
	"syscall"

	"github.com/quoin-identity/quoin/cmd/quoin/internal/config"

	"github.com/coreos/go-systemd/v22/daemon"

	"github.com/quoin-identity/quoin/engine"
	"github.com/quoin-identity/quoin/httpapi"
	"github.com/quoin-identity/quoin/internal/model/password"
	"github.com/quoin-identity/quoin/internal/node"
)

// process is a server that is starting or running.
type process struct {
	*config.Settings
	monitor monitor
	// audit is nil unless the audit log is a file.
	audit *AuditFile
}

// Run loads the settings, opens the store, and serves until ctx ends. The version is for the metrics.
func Run(ctx context.Context, settings *config.Settings, version string, stdout, stderr io.Writer) (err error) {
	reload := make(chan os.Signal, 1)
	signal.Notify(reload, syscall.SIGHUP)
	defer signal.Stop(reload)
	signal.Ignore(syscall.SIGPIPE) // a log's reader that has gone is no reason to die

	// Whatever can be wrong is found before a new store is given its public URL.
	if err := settings.Load(); err != nil {
		return err
	}
	s := &process{Settings: settings, monitor: monitor{Monitor: settings.Monitor}}
	if err := errors.Join(reserve(s.Ports), reserve(s.Monitor.Ports)); err != nil {
		return err
	}
	s.Engine.Log = s.Logs.Logger(stderr)
	if s.API.AccessLog {
		buffered := s.Logs.Buffered(stderr)
		defer buffered.Close()
		s.Engine.Log = slog.New(buffered)
	}
	first := NewFirstStart(s.Engine.DataDir, cmp.Or(s.API.PublicURL, s.Ports[0].LocalURL()))
	defer func() { err = errors.Join(err, first.removeTemporary(), s.closeAudit()) }()
	e, err := s.openEngine(ctx, first)
	if err != nil {
		return err
	}
	n := node.Of(e)
	defer func() { err = errors.Join(err, n.DB.Err(), e.Close()) }()
	if err := first.settle(n.Bootstrapped); err != nil {
		return err
	}
	if s.Imported != "" {
		s.Engine.Log.Info("settings from Keystone are in force", "file", s.Imported)
	}
	if err := s.openAudit(stdout); err != nil {
		return err
	}
	s.API.Observe = s.monitor.observer(version)
	s.API.MaxConnections = fitConnections(s.API.MaxConnections, s.Engine.Log)
	api, err := httpapi.New(e, s.API)
	if err != nil {
		return err
	}
	password.ReleaseMemory()
	debug.FreeOSMemory() // of loading the store, or of the admin's password hash

	ctx, stop := context.WithCancel(ctx)
	var helpers sync.WaitGroup
	defer helpers.Wait()
	defer stop()
	helpers.Go(func() { paceCollector(ctx, n.Tokens.CacheBytes) })
	helpers.Go(func() { s.reloadOn(ctx, reload, api) })
	helpers.Go(func() { // a state that has stopped following its store can only get staler
		select {
		case <-ctx.Done():
		case <-n.DB.Stopped():
			stop()
		}
	})
	stopCommands := s.takeCommands(ctx, n)
	defer stopCommands()
	return s.serve(ctx, n, api, stdout, first)
}

func (s *process) openEngine(ctx context.Context, first *FirstStart) (*engine.Engine, error) {
	s.Engine.AdminPassword = first.Password
	s.Engine.PublicURL = first.url
	s.Engine.BeforeBootstrap = func() error {
		if dir := s.Target().Dir; dir.Etcd != nil && dir.HasStore() {
			return fmt.Errorf("etcd is empty, and %s has a store: move that there with quoin backup and quoin restore, or name another data directory", dir.Path)
		}
		return first.WriteFiles()
	}
	return engine.Open(context.WithoutCancel(ctx), s.Engine)
}

func (s *process) openAudit(stdout io.Writer) error {
	if s.Logs.Audit == "-" {
		s.API.Audit = stdout
	}
	if !s.Logs.AuditsToFile() {
		return nil
	}
	file, err := OpenAuditFile(s.Logs.Audit)
	if err != nil {
		return err
	}
	s.audit = file
	s.API.Audit = file
	return nil
}

func (s *process) closeAudit() error {
	if s.audit == nil {
		return nil
	}
	return s.audit.Close()
}

func (s *process) serve(ctx context.Context, n *node.Node, api *httpapi.API, stdout io.Writer, first *FirstStart) error {
	stopMonitor, err := s.monitor.serve(ctx, n, api, &s.Certificate)
	if err != nil {
		return err
	}
	defer stopMonitor()
	listeners, err := listen(ctx, s.Ports, &s.Certificate)
	if err != nil {
		return err
	}
	for _, warning := range s.Warnings() {
		n.Log.Warn(warning)
	}
	for _, p := range s.Monitor.Ports {
		fmt.Fprintf(stdout, "Metrics are at %s/metrics\n", p.URL())
	}
	for _, p := range s.Ports {
		fmt.Fprintf(stdout, "Quoin is serving %s/v3\n", p.URL())
	}
	first.explain(stdout)
	_, _ = daemon.SdNotify(false, daemon.SdNotifyReady) // if systemd does not hear, it says so
	return api.Serve(ctx, listeners...)
}

// takeCommands lets the operator's commands reach a store that this server has.
func (s *process) takeCommands(ctx context.Context, n *node.Node) (stop func()) {
	if s.Engine.InMemory {
		return func() {}
	}
	stop, err := s.Target().Serve(ctx, n)
	if err != nil {
		n.Log.Warn("commands such as quoin backup can't reach this server", "error", err)
		return func() {}
	}
	return stop
}

func (s *process) reloadOn(ctx context.Context, reload <-chan os.Signal, api *httpapi.API) {
	report := func(what string, wanted bool, load func() error) {
		if !wanted {
			return
		}
		if err := load(); err != nil {
			s.Engine.Log.Error("the old "+what+" stays in force", "error", err)
		} else {
			s.Engine.Log.Info(what + " reloaded")
		}
	}
	for {
		select {
		case <-ctx.Done():
			return
		case <-reload:
			report("certificate", s.Certificate.File != "", s.Certificate.Load)
			report("audit log", s.audit != nil, s.audit.reopen)
			report("list of issuers", s.API.Federation.OIDCFile != "", api.ReloadIssuers)
			report("policy", true, api.ReloadPolicy)
		}
	}
}
