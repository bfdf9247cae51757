package cli

import (
	"errors"
	"fmt"

	"github.com/quoin-identity/quoin/cmd/quoin/internal/config"

	"github.com/spf13/cobra"

	"github.com/quoin-identity/quoin/internal/keystone/keystoneconf"
	"github.com/quoin-identity/quoin/internal/ops/admin"
	"github.com/quoin-identity/quoin/internal/text/shellword"
)

func importCommand() *cobra.Command {
	var files []string
	var dryRun bool
	keystone := withTarget(&cobra.Command{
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
	}, func(cmd *cobra.Command, target admin.Target, _ []string) error {
		return importKeystone(cmd, target, files, dryRun)
	})
	keystone.Flags().StringArrayVar(&files, "keystone-config", []string{"/etc/keystone/keystone.conf"}, "Keystone's configuration `file`, or a directory of them; may be repeated")
	keystone.Flags().BoolVar(&dryRun, "dry-run", false, "report the counts and the problems, and write nothing")

	finish := withTarget(&cobra.Command{
		Use:   "finish",
		Short: "Drop Keystone's keys, and refuse further imports",
		Long: `Drop the Fernet keys that an import has brought, and refuse further imports into
the store. Run it once Keystone is gone for good and its tokens have expired.`,
		Args: cobra.NoArgs,
	}, func(cmd *cobra.Command, target admin.Target, _ []string) error {
		if _, err := admin.FinishImport.Run(cmd.Context(), target, admin.None{}); err != nil {
			return err
		}
		fmt.Fprintln(cmd.OutOrStdout(), "Keystone's keys are dropped. A server that has fernet-keys still accepts that directory's.")
		return nil
	})
	return group("import", "Move a Keystone's cloud to Quoin", keystone, verifyCommand(), finish)
}

func importKeystone(cmd *cobra.Command, target admin.Target, files []string, dryRun bool) error {
	source, err := keystoneconf.ReadSource(files...)
	if err == nil {
		err = config.CheckCarried(source.Settings)
	}
	if err != nil {
		return err
	}
	report, err := target.Import(cmd.Context(), source, dryRun, cmd.ErrOrStderr())
	if report != nil {
		err = errors.Join(err, report.Write(cmd.OutOrStdout(), source.Settings))
	}
	switch {
	case err != nil:
		return err
	case dryRun:
		fmt.Fprintln(cmd.OutOrStdout(), "\nThis Keystone can be imported. Nothing was written.")
	case target.Dir.Etcd != nil:
		fmt.Fprintf(cmd.OutOrStdout(), "\nImported. Give every server %s, and any keystone*.yaml in %s.\n", target.Dir.KeyFile(), target.Dir.Path)
	default:
		fmt.Fprintf(cmd.OutOrStdout(), "\nImported. To serve it:\n\n    quoin serve --data %s\n", shellword.Quote(target.Dir.Path))
	}
	return nil
}
