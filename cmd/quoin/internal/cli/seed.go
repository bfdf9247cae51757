package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/quoin-identity/quoin/cmd/quoin/internal/config"
	"github.com/quoin-identity/quoin/cmd/quoin/internal/server"

	"github.com/spf13/cobra"

	"github.com/quoin-identity/quoin/engine"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/node"
	"github.com/quoin-identity/quoin/internal/node/datadir"
	"github.com/quoin-identity/quoin/internal/ops/harness"
	"github.com/quoin-identity/quoin/internal/ops/synth"
	"github.com/quoin-identity/quoin/internal/text/bounds"
	"github.com/quoin-identity/quoin/internal/text/progress"
	"github.com/quoin-identity/quoin/internal/text/shellword"
	"github.com/quoin-identity/quoin/internal/text/userfile"
	"github.com/quoin-identity/quoin/internal/text/weburl"
)

// seeder is the settings of quoin seed.
type seeder struct {
	engine  engine.Config
	cloud   synth.Cloud
	tokens  int
	formats []string
	out     string
}

func seedCommand() *cobra.Command {
	s := &seeder{}
	cmd := &cobra.Command{
		Use:   "seed --data DIR",
		Short: "Build a synthetic cloud, and export its tokens for wrk, vegeta and k6",
		Long: `Build a synthetic cloud in a new data directory, and export its tokens for wrk,
vegeta and k6.

The same size and seed always give the same ids. The users are user-0, user-1
and so on, each a member of project-N and of the projects that follow it. All
have the admin's password: ` + server.PasswordVariable + `, or else a random one.

Run it again with the same size and seed, and no server on the directory, to
export new tokens.`,
		Example: "  quoin seed --data big --users 100000 --tokens 1000000 --format wrk\n  quoin serve --data big",
		Args:    cobra.NoArgs,
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVar(&s.engine.DataDir, "data", "", "new `directory` for the store")
	flags.StringVar(&s.engine.PublicURL, "public-url", engine.DefaultPublicURL, "`URL` at which the cloud will be served")
	flags.Uint64Var(&s.cloud.Seed, "seed", 1, "`number` from which the ids are drawn")
	flags.IntVar(&s.cloud.Users, "users", 1000, "how many `users`, and as many projects")
	flags.IntVar(&s.cloud.GrantsPerUser, "grants", 3, "how many `projects` each user is a member of")
	flags.IntVar(&s.cloud.Services, "services", 11, "how many `services` the catalog has beside identity")
	flags.IntVar(&s.tokens, "tokens", 0, "how many `tokens` to export, issued to the users in turn")
	flags.StringSliceVar(&s.formats, "format", slices.Sorted(maps.Keys(harness.Formats)), "`generators` to export them for")
	flags.StringVar(&s.out, "out", "", "`directory` for the exported files (default: tokens in the data directory)")
	config.DurationVar(flags, &s.engine.TokenLifetime, "token-lifetime", 24*time.Hour, "how long the exported tokens are valid")
	settings := config.DeclareOwn(flags, "seed")
	cmd.Long += "\n\n" + settings.Help("users")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if err := settings.Load(); err != nil {
			return err
		}
		return settings.Locate(s.run(cmd.Context(), cmd.OutOrStdout(), cmd.ErrOrStderr()))
	}
	return cmd
}

func (s *seeder) check() error {
	var mistakes []error
	if s.engine.DataDir == "" {
		mistakes = append(mistakes, errors.New("--data must name a directory for the new cloud (its variable is QUOIN_SEED_DATA)"))
	}
	mistakes = append(mistakes,
		fault.InSetting(bounds.Check("--users", s.cloud.Users, 1, 10_000_000), "users"),
		fault.InSetting(bounds.Check("--grants", s.cloud.GrantsPerUser, 1, 100), "grants"),
		fault.InSetting(bounds.Check("--services", s.cloud.Services, 0, 1000), "services"),
		fault.InSetting(bounds.Check("--tokens", s.tokens, 0, 100_000_000), "tokens"),
	)
	for _, name := range s.formats {
		if _, known := harness.Formats[name]; !known {
			mistakes = append(mistakes, fault.InSetting(fmt.Errorf("the format %q is not k6, vegeta or wrk", name), "format"))
		}
	}
	s.cloud.GrantsPerUser = min(s.cloud.GrantsPerUser, s.cloud.Users)
	return errors.Join(mistakes...)
}

func (s *seeder) run(ctx context.Context, stdout, stderr io.Writer) (err error) {
	base, err := weburl.ParseBase(s.engine.PublicURL)
	err = errors.Join(fault.InSetting(err, "public-url"), s.check())
	if err != nil {
		return err
	}
	// Opening a store can change its keys, so one that is not synthetic is never opened.
	dir, marker := s.engine.DataDir, filepath.Join(s.engine.DataDir, "synthetic")
	if entries, _ := os.ReadDir(dir); len(entries) > 0 && !userfile.Exists(marker) {
		return fmt.Errorf("%s is not empty, and holds no synthetic cloud that is whole: name a new directory", dir)
	}
	s.engine.Log = slog.New(slog.NewTextHandler(stderr, nil))
	if !userfile.Exists(marker) {
		first := server.NewFirstStart(dir, s.engine.PublicURL)
		s.engine.AdminPassword, s.engine.BeforeBootstrap = first.Password, first.WriteFiles
		if err := s.build(ctx, marker, stderr); err != nil {
			return err
		}
		fmt.Fprintf(stdout, "Made %d users, %[1]d projects and %d grants. The login is in %s. To serve them:\n\n    quoin serve --data %s\n",
			s.cloud.Users, s.cloud.Users*s.cloud.GrantsPerUser, first.Path("openrc"), shellword.Quote(dir))
		if s.tokens == 0 {
			return nil
		}
	}
	e, err := engine.Open(ctx, s.engine)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, e.Close()) }()
	switch {
	case !s.cloud.IsIn(node.Of(e)):
		return fmt.Errorf("%s holds a cloud of another size or seed: name a new directory", dir)
	case s.tokens > 0:
		return s.export(ctx, node.Of(e), base.V3()+"/auth/tokens", stdout, stderr)
	}
	fmt.Fprintf(stdout, "%s holds that cloud already. Give --tokens to export some.\n", dir)
	return nil
}

// build makes the cloud in an empty directory, and then the file that marks it as synthetic.
func (s *seeder) build(ctx context.Context, marker string, stderr io.Writer) error {
	e, err := engine.Open(ctx, s.engine)
	if err != nil {
		return err
	}
	var memberID string
	s.cloud.Password, err = node.Of(e).Logins.Hasher.Hash(ctx, s.engine.AdminPassword)
	if err == nil {
		memberID, err = s.cloud.Begin(ctx, node.Of(e))
	}
	err = errors.Join(err, e.Close())
	if err == nil {
		err = s.fill(ctx, memberID, stderr)
	}
	if err != nil {
		return fmt.Errorf("the cloud in %s is not whole, so delete it: %w", s.engine.DataDir, err)
	}
	return os.WriteFile(marker, nil, 0o600)
}

func (s *seeder) fill(ctx context.Context, memberID string, stderr io.Writer) error {
	stored, err := datadir.Dir{Path: s.engine.DataDir}.OpenStore(ctx, s.engine.Log)
	if err != nil {
		return err
	}
	bar := progress.New(stderr, "Building the cloud", int64(s.cloud.Records()))
	defer bar.Close()
	return errors.Join(s.cloud.Fill(ctx, stored, memberID, bar.Add), stored.Close())
}

func (s *seeder) export(ctx context.Context, n *node.Node, url string, stdout, stderr io.Writer) error {
	if s.out == "" {
		s.out = filepath.Join(s.engine.DataDir, "tokens")
	}
	caller, err := synth.Token(ctx, n, s.cloud.Caller())
	err = errors.Join(err, os.MkdirAll(s.out, 0o700))
	if err != nil {
		return err
	}
	bar := progress.New(stderr, "Exporting tokens", int64(s.tokens*len(s.formats)))
	export := harness.Export{URL: url, Caller: caller, Subjects: func(yield func(string, error) bool) {
		for i := range s.tokens {
			text, err := synth.Token(ctx, n, s.cloud.Subject(i))
			bar.Add(1)
			more := yield(text, errors.Join(err, ctx.Err()))
			if !more {
				return
			}
		}
	}}
	var commands strings.Builder
	for i := 0; err == nil && i < len(s.formats); i++ {
		format := harness.Formats[s.formats[i]]
		err = format.Write(s.out, export)
		fmt.Fprintf(&commands, "    %s\n", strings.Replace(format.Command, "URL", shellword.Quote(url), 1))
	}
	bar.Close()
	if err != nil {
		return fmt.Errorf("exporting tokens: %w", err)
	}
	fmt.Fprintf(stdout, "\nExported %d tokens, valid for %s. To validate them:\n\n    cd %s\n%s",
		s.tokens, config.FormatDuration(s.engine.TokenLifetime), shellword.Quote(s.out), &commands)
	return nil
}
