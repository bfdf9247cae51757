package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime/debug"
	"sync"
	"syscall"

	"github.com/coreos/go-systemd/v22/daemon"
	"github.com/spf13/cobra"

	"github.com/quoin-identity/quoin/engine"
	"github.com/quoin-identity/quoin/httpapi"
	"github.com/quoin-identity/quoin/internal/node"
)

func serveCommand() *cobra.Command {
	s := &server{}
	cmd := &cobra.Command{
		Use:   "serve",
		Short: "Serve the Identity API",
		Long: `Serve the Identity API.

A new data directory gets a user and a project named admin. The password is
` + passwordVariable + `, or else a random one, and is written to clouds.yaml
and openrc in that directory.

Each flag can also be given as a variable (--public-url as QUOIN_PUBLIC_URL) or
as a key in the configuration file. A flag wins over a variable, and a variable
over the file. SIGHUP reloads the certificate, the policy file, the KDS rules
and the OpenID Connect issuers, and opens the audit log again.`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := s.fill(cmd.Flags()); err != nil {
				return err
			}
			return s.run(cmd.Context(), cmd.OutOrStdout(), cmd.ErrOrStderr())
		},
	}
	s.declare(cmd.Flags())
	return cmd
}

func (s *server) run(ctx context.Context, stdout, stderr io.Writer) (err error) {
	reload := make(chan os.Signal, 1)
	signal.Notify(reload, syscall.SIGHUP)
	defer signal.Stop(reload)
	signal.Ignore(syscall.SIGPIPE) // a log's reader that has gone is no reason to die

	// Whatever can be wrong is found before a new store is given its public URL.
	if err := s.check(); err != nil {
		return err
	}
	if err := errors.Join(reserve(s.ports), reserve(s.monitor.ports)); err != nil {
		return err
	}
	s.engine.Log = s.logs.logger(stderr)
	first := newFirstStart(s.engine.DataDir, cmp.Or(s.api.PublicURL, s.ports[0].localURL()))
	defer func() { err = errors.Join(err, first.removeTemporary(), s.logs.audit.Close()) }()
	s.engine.AdminPassword, s.engine.PublicURL, s.engine.BeforeBootstrap = first.password, first.url, func() error {
		if dir := s.place().Dir; dir.Etcd != nil && dir.HasStore() {
			return fmt.Errorf("etcd is empty, and %s has a store: move that there with quoin backup and quoin restore, or name another data directory", dir.Path)
		}
		return first.writeFiles()
	}
	e, err := engine.Open(context.WithoutCancel(ctx), s.engine)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, node.Of(e).DB.Err(), e.Close()) }()
	if err := first.settle(node.Of(e).Bootstrapped); err != nil {
		return err
	}
	if s.imported != "" {
		s.engine.Log.Info("settings from Keystone are in force", "file", s.imported)
	}
	if s.api.Audit, err = s.logs.audit.open(stdout); err != nil {
		return err
	}
	s.api.Observe, s.api.MaxConnections = s.monitor.observer(), fitConnections(s.api.MaxConnections, s.engine.Log)
	api, err := httpapi.New(e, s.api)
	if err != nil {
		return err
	}
	debug.FreeOSMemory() // of loading the store, or of the admin's password hash
	paceCollector()

	ctx, stop := context.WithCancel(ctx)
	var helpers sync.WaitGroup
	defer helpers.Wait()
	defer stop()
	helpers.Go(func() { s.reloadOn(ctx, reload, api) })
	helpers.Go(func() { // a state that has stopped following its store can only get staler
		select {
		case <-ctx.Done():
		case <-node.Of(e).DB.Stopped():
			stop()
		}
	})
	defer s.takeCommands(ctx, node.Of(e))()
	return s.serve(ctx, node.Of(e), api, stdout, first)
}

func (s *server) serve(ctx context.Context, n *node.Node, api *httpapi.API, stdout io.Writer, first *firstStart) error {
	stopMonitor, err := s.monitor.serve(ctx, n, api, &s.certificate)
	if err != nil {
		return err
	}
	defer stopMonitor()
	listeners, err := listen(ctx, s.ports, &s.certificate)
	if err != nil {
		return err
	}
	for _, warning := range s.warnings() {
		n.Log.Warn(warning)
	}
	for _, p := range s.monitor.ports {
		fmt.Fprintf(stdout, "Metrics are at %s/metrics\n", p.url())
	}
	for _, p := range s.ports {
		fmt.Fprintf(stdout, "Quoin is serving %s/v3\n", p.url())
	}
	first.explain(stdout)
	_, _ = daemon.SdNotify(false, daemon.SdNotifyReady) // if systemd does not hear, it says so
	return api.Serve(ctx, listeners...)
}

// takeCommands lets the operator's commands reach a store that this server has.
func (s *server) takeCommands(ctx context.Context, n *node.Node) (stop func()) {
	if s.engine.InMemory {
		return func() {}
	}
	stop, err := s.place().Serve(ctx, n)
	if err != nil {
		n.Log.Warn("commands such as quoin backup can't reach this server", "error", err)
		return func() {}
	}
	return stop
}

func (s *server) reloadOn(ctx context.Context, reload <-chan os.Signal, api *httpapi.API) {
	report := func(what string, wanted bool, load func() error) {
		if !wanted {
			return
		}
		if err := load(); err != nil {
			s.engine.Log.Error("the old "+what+" stays in force", "error", err)
		} else {
			s.engine.Log.Info(what + " reloaded")
		}
	}
	for {
		select {
		case <-ctx.Done():
			return
		case <-reload:
			report("certificate", s.certificate.file != "", s.certificate.load)
			report("audit log", s.logs.audit.isFile(), s.logs.audit.reopen)
			report("list of issuers", s.api.Federation.OIDCFile != "", api.ReloadIssuers)
			report("policy", true, api.ReloadPolicy)
		}
	}
}
