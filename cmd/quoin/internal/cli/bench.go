package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/quoin-identity/quoin/cmd/quoin/internal/config"

	"github.com/spf13/cobra"

	"github.com/quoin-identity/quoin/bench"
	"github.com/quoin-identity/quoin/internal/text/progress"
)

// loadTest is the settings of quoin bench.
type loadTest struct {
	bench.Options
	reports     reports
	allowErrors bool
}

func benchCommand() *cobra.Command {
	l := &loadTest{Options: bench.Defaults("")}
	cmd := &cobra.Command{
		Use:   "bench SCENARIO",
		Short: "Load-test any Keystone v3 endpoint, and check its answers",
		Long: `Load-test any Keystone v3 endpoint, and check its answers.

It logs in as an admin with the OS_* variables of an openrc file, or with an
entry of clouds.yaml. It makes what it needs in a domain of its own, and removes
that at the end, after Ctrl-C too. A wrong answer fails the run.

Scenarios:
  validate  validate live tokens, and now and then a revoked one
  issue     log in, by the --method given
  revoke    validate during a storm of revocations
  s3        check S3 signatures, as an object store does
  kds       get tickets from the key distribution server
  mixed     mostly validate, with logins, S3, revocations and writes`,
		Example: `  quoin bench validate --duration 30s --html report.html
  quoin bench issue --method token --rate 500 --json before.json
  quoin bench report before.json after.json --html report.html`,
		ValidArgs: []string{"validate", "issue", "revoke", "s3", "kds", "mixed"},
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVar(&l.Cloud, "os-cloud", "", "`name` of an entry in clouds.yaml (default: OS_CLOUD)")
	config.DurationVar(flags, &l.Duration, "duration", l.Duration, "how long to measure")
	config.OptionalDurationVar(flags, &l.WarmUp, "warm-up", l.WarmUp, "how long to put the load on before that, or 0")
	flags.IntVar(&l.Connections, "connections", l.Connections, "how many `connections`, each with one request at a time")
	flags.Float64Var(&l.Rate, "rate", 0, "`steps` a second, with latency counted from when each was due (default: a closed loop)")
	flags.IntVar(&l.Users, "users", l.Users, "how many `users` to make, each with a project")
	flags.StringVar(&l.Role, "role", l.Role, "`name` of the role that they get")
	flags.IntVar(&l.Tokens, "tokens", l.Tokens, "how many live `tokens` to validate")
	flags.BoolVar(&l.NoCatalog, "nocatalog", false, "ask for tokens without the catalog")
	flags.StringVar(&l.Method, "method", l.Method, "for issue, the `method`: password, token or application-credential")
	flags.IntVar(&l.Revokers, "revokers", l.Revokers, "for revoke, how many more `connections` make the storm")
	flags.Float64Var(&l.RevokeRate, "revoke-rate", 0, "for revoke, `revocations` a second (default: all they can)")
	flags.BoolVar(&l.allowErrors, "allow-errors", false, "pass despite time-outs and statuses such as 503; wrong answers still fail")
	flags.StringVar(&l.Label, "label", "", "`name` of the run in reports")
	flags.StringVar(&l.reports.json, "json", "", "write the result as JSON to a `file`, or with - in place of the table")
	flags.StringVar(&l.reports.html, "html", "", "write a report with plots to a `file`")
	flags.StringArrayVar(&l.reports.earlier, "compare", nil, "JSON `file` of an earlier run to show beside this one; may be repeated")
	settings := config.DeclareOwn(flags, "bench")
	cmd.Long += "\n\n" + settings.Help("users")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if len(args) != 1 {
			return fmt.Errorf("expected one scenario: validate, issue, revoke, s3, kds or mixed\nRun '%s --help' for the usage", cmd.CommandPath())
		}
		if err := settings.Load(); err != nil {
			return err
		}
		l.Scenario = args[0]
		return settings.Locate(l.run(cmd.Context(), cmd.OutOrStdout(), cmd.ErrOrStderr()))
	}
	cmd.AddCommand(reportCommand())
	return cmd
}

func (l *loadTest) run(ctx context.Context, stdout, stderr io.Writer) error {
	runs, err := l.reports.prepare()
	if err != nil {
		return err
	}
	l.WarmUp = max(l.WarmUp, 0)
	// The bar is never full, so that it stays while the test's domain is removed.
	length := l.WarmUp + l.Duration
	bar := progress.New(stderr, "Setting up", length.Milliseconds()+1)
	l.Watch = func(p bench.Progress) {
		phase := "Measuring"
		if p.WarmUp {
			phase = "Warming up"
		}
		text := fmt.Sprintf("%s %.0f/s, p99 %v, %d faults", phase, p.PerSecond, p.P99, p.Faults)
		if p.Elapsed >= length-time.Millisecond || ctx.Err() != nil {
			text = "Cleaning up"
		}
		bar.Describe(text)
		bar.Set(min(p.Elapsed, length).Milliseconds())
	}
	result, err := bench.Run(ctx, l.Options)
	bar.Close()
	if ctx.Err() != nil && err == nil {
		err = errors.New("interrupted")
	} else if ctx.Err() != nil {
		err = fmt.Errorf("interrupted: %w", err)
	}
	if result == nil {
		return err
	}
	verdict := result.Err()
	if errors.Is(verdict, bench.ErrFailedRequests) {
		verdict = fmt.Errorf("%w; --allow-errors would let that pass", verdict)
		if l.allowErrors {
			verdict = nil
		}
	}
	return errors.Join(verdict, err, l.reports.write(stdout, append(runs, result)))
}
