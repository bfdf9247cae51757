package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/quoin-identity/quoin/internal/keystone/keystoneconf"
	"github.com/quoin-identity/quoin/internal/ops/admin"
)

func importCommand() *cobra.Command {
	var files []string
	var dryRun bool
	keystone := atPlace(&cobra.Command{
		Use:   "keystone --keystone-config FILE",
		Short: "Copy a Keystone's database, keys and settings into a store",
		Long: `Copy a Keystone's database, keys and settings into a store, with every id,
password and token as it is. It only reads from Keystone, which can stay in
service. Quoin must not be running on the store.

Run it again to bring the store up to date. That undoes what was changed through
Quoin, but for revocations, so it first writes a backup in the data directory.`,
		Example: `  quoin import keystone --keystone-config /etc/keystone/keystone.conf --dry-run
  quoin import keystone --keystone-config /etc/keystone/keystone.conf --data /var/lib/quoin`,
		Args: cobra.NoArgs,
	}, func(cmd *cobra.Command, p admin.Target, _ []string) error {
		return importKeystone(cmd, p, files, dryRun)
	})
	keystone.Flags().StringArrayVar(&files, "keystone-config", []string{"/etc/keystone/keystone.conf"}, "Keystone's configuration `file`, or a directory of them; may be repeated")
	keystone.Flags().BoolVar(&dryRun, "dry-run", false, "report the counts and the problems, and write nothing")

	finish := atPlace(&cobra.Command{
		Use:   "finish",
		Short: "Drop Keystone's keys, and refuse further imports",
		Long: `Drop the Fernet keys that an import has brought, and refuse further imports into
the store. Run it once Keystone is gone for good and its tokens have expired.`,
		Args: cobra.NoArgs,
	}, func(cmd *cobra.Command, p admin.Target, _ []string) error {
		if _, err := admin.FinishImport.Run(cmd.Context(), p, admin.None{}); err != nil {
			return err
		}
		fmt.Fprintln(cmd.OutOrStdout(), "Keystone's keys are dropped. A server that has fernet-keys still accepts that directory's.")
		return nil
	})
	return group("import", "Move a Keystone's cloud to Quoin", keystone, verifyCommand(), finish)
}

func importKeystone(cmd *cobra.Command, p admin.Target, files []string, dryRun bool) error {
	source, err := keystoneconf.ReadSource(files...)
	if err == nil {
		err = checkCarried(source.Settings)
	}
	if err != nil {
		return err
	}
	report, err := p.Import(cmd.Context(), source, dryRun, cmd.ErrOrStderr())
	if report != nil {
		err = errors.Join(err, report.Write(cmd.OutOrStdout(), source.Settings))
	}
	switch {
	case err != nil:
		return err
	case dryRun:
		fmt.Fprintln(cmd.OutOrStdout(), "\nThis Keystone can be imported. Nothing was written.")
	case p.Dir.Etcd != nil:
		fmt.Fprintf(cmd.OutOrStdout(), "\nImported. Give every server %s, and any keystone*.yaml in %s.\n", p.Dir.KeyFile(), p.Dir.Path)
	default:
		fmt.Fprintf(cmd.OutOrStdout(), "\nImported. To serve it:\n\n    quoin serve --data %s\n", shellWord(p.Dir.Path))
	}
	return nil
}

// checkCarried finds the settings of Keystone's that quoin serve would refuse.
func checkCarried(settings *keystoneconf.Settings) (mistakes error) {
	s, flags, places := &server{}, pflag.NewFlagSet("serve", pflag.ContinueOnError), map[string]string{}
	s.declare(flags)
	for _, c := range settings.Carried {
		if err := setFlag(flags.Lookup(c.Key), c.Value); err != nil {
			mistakes = errors.Join(mistakes, fmt.Errorf("%s: %w", c.From, err))
		}
		places[c.Key] = c.From.String()
	}
	if mistakes == nil {
		mistakes = blame(flags, places)
	}
	if mistakes != nil {
		return fmt.Errorf("a setting of Keystone's can't be carried over; override it in a second --keystone-config file:\n%w", mistakes)
	}
	return nil
}
