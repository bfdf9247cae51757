package main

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
	"syscall"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/quoin-identity/quoin/engine"
	"github.com/quoin-identity/quoin/httpapi"
)

// server is the settings of quoin serve.
type server struct {
	listen []string
	engine engine.Config
	api    httpapi.Options
	level  slog.LevelVar
}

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
over the file. SIGHUP reloads the policy file and the KDS rules.`,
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

func (s *server) declare(flags *pflag.FlagSet) {
	flags.SortFlags = false
	flags.String(configFlag, "", "YAML `file` with any of these settings")
	flags.StringVar(&s.engine.DataDir, "data", "quoin-data", "`directory` of the store")
	flags.BoolVar(&s.engine.InMemory, "memory", false, "keep nothing: start a new cloud that ends with the process")
	flags.StringSliceVar(&s.listen, "listen", []string{"127.0.0.1:5000"}, "`address` to listen on; may be repeated")
	flags.StringVar(&s.api.PublicURL, "public-url", "", "`URL` at which clients reach the API (default: the first listen address)")
	flags.StringVar(&s.engine.MasterKeyFile, "master-key", "", "`file` with the key that seals stored secrets (default: master.key in the data directory)")
	flags.StringVar(&s.api.PolicyFile, "policy-file", "", "policy.yaml or policy.json `file` that overrides default rules")
	flags.Var(networks{&s.api.TrustedProxies}, "trusted-proxy", "address or range whose X-Forwarded-* headers are believed; may be repeated")
	flags.Var(level{&s.level}, "log-level", "debug, info, warn or error")

	durationVar(flags, duration{&s.engine.TokenLifetime, false}, "token-lifetime", engine.DefaultTokenLifetime, "how long a token is valid")
	durationVar(flags, duration{&s.engine.ExpiredWindow, true}, "allow-expired-window", engine.DefaultExpiredWindow, "how long after expiry allow_expired accepts a token, or off")
	durationVar(flags, duration{&s.engine.KeyRotation, false}, "key-rotation", engine.DefaultKeyRotation, "how long one key seals new tokens")
	durationVar(flags, duration{&s.engine.LoginCache, true}, "login-cache", engine.DefaultLoginCache, "how long a proved password skips the slow hash, or off")
	flags.BoolVar(&s.engine.ForbidRescope, "forbid-rescope", false, "refuse to exchange a token that already has a scope")
	flags.StringVar(&s.engine.AdminProject, "admin-project", "", "`name` of the project whose tokens say is_admin_project")
	flags.StringVar(&s.engine.AdminProjectDomain, "admin-project-domain", "Default", "`name` of that project's domain")

	flags.IntVar(&s.api.MaxBodySize, "max-body-size", httpapi.DefaultMaxBodySize, "largest request body, in `bytes`")
	flags.IntVar(&s.api.MaxProjectDepth, "max-project-depth", httpapi.DefaultMaxProjectDepth, "how many `levels` of projects a domain may have")
	flags.StringVar(&s.api.LimitModel, "limit-model", httpapi.DefaultLimitModel, "`model` of unified limits: flat or strict_two_level")

	flags.IntVar(&s.api.MaxRedelegations, "max-redelegations", httpapi.DefaultMaxRedelegations, "how many `times` a trust may be passed on")
	flags.IntVar(&s.api.UserQuota, "user-quota", httpapi.DefaultUserQuota, "how many `bytes` of credentials, application credentials and trusts one user may hold")

	s.declareCompliance(flags)
	s.declareV2(flags)
	s.declareKDS(flags)
}

// fill completes the settings from the variables and the configuration file.
func (s *server) fill(flags *pflag.FlagSet) error {
	mistakes := []error{fillFlags(flags)}
	if s.engine.InMemory {
		s.engine.DataDir = ""
		for _, name := range []string{"data", "master-key"} {
			if flags.Changed(name) {
				mistakes = append(mistakes, fmt.Errorf("memory keeps nothing, and does not go with %s", name))
			}
		}
	}
	return errors.Join(mistakes...)
}

func (s *server) run(ctx context.Context, stdout, stderr io.Writer) (err error) {
	reload := make(chan os.Signal, 1)
	signal.Notify(reload, syscall.SIGHUP)
	defer signal.Stop(reload)

	s.api.MaxRedelegations = cmp.Or(s.api.MaxRedelegations, -1) // zero would mean the default
	// Whatever can be wrong is found before a new store is given its public URL.
	addresses, err := resolve(s.listen)
	if err = errors.Join(err, s.api.Check()); err != nil {
		return err
	}
	first := newFirstStart(s.engine.DataDir, cmp.Or(s.api.PublicURL, localURL(addresses[0])))
	defer func() { err = errors.Join(err, first.removeTemporary()) }()
	s.engine.Log = slog.New(slog.NewTextHandler(stderr, &slog.HandlerOptions{Level: &s.level}))
	s.engine.AdminPassword, s.engine.PublicURL, s.engine.BeforeBootstrap = first.password, first.url, first.writeFiles
	e, err := engine.Open(context.WithoutCancel(ctx), s.engine)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, e.Close()) }()
	api, err := httpapi.New(e, s.api)
	if err != nil {
		return err
	}
	debug.FreeOSMemory() // of loading the store, or of the admin's password hash
	paceCollector()

	listeners, err := listen(ctx, addresses)
	if err != nil {
		return err
	}
	for _, l := range listeners {
		fmt.Fprintf(stdout, "Quoin is serving http://%s/v3\n", l.Addr())
	}
	first.explain(stdout)
	go s.reloadOn(ctx, reload, api)
	return api.Serve(ctx, listeners...)
}

func (s *server) reloadOn(ctx context.Context, reload <-chan os.Signal, api *httpapi.API) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-reload:
			if err := api.ReloadPolicy(); err != nil {
				s.engine.Log.Error("the old policy stays in force", "error", err)
			} else {
				s.engine.Log.Info("policy reloaded", "file", s.api.PolicyFile)
			}
		}
	}
}
