package cli

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"
)

// Main runs the command that the program's arguments name, and returns the exit code.
// The release is empty unless this is a release build.
func Main(release string) int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // a second signal kills at once
	if err := Root(release).ExecuteContext(ctx); err != nil {
		fmt.Fprintln(os.Stderr, "quoin:", err)
		return 1
	}
	return 0
}

// Root returns the command quoin, with all the others below it.
func Root(release string) *cobra.Command {
	version := versionOf(release)
	root := &cobra.Command{
		Use:           "quoin",
		Short:         "A token engine and a drop-in OpenStack Identity endpoint",
		Version:       versionText(version),
		SilenceUsage:  true,
		SilenceErrors: true,
	}
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf("%w\nRun '%s --help' for the flags", err, cmd.CommandPath())
	})
	root.SetVersionTemplate(versionText(version))
	root.AddCommand(
		serveCommand(version), configCommand(), bootstrapCommand(), backupCommand(), restoreCommand(), keysCommand(), tokenCommand(), importCommand(),
		benchCommand(), seedCommand(), kdsCommand(), mappingCommand(), versionCommand(version),
	)
	return root
}

// group returns a command that only holds others.
func group(name, short string, commands ...*cobra.Command) *cobra.Command {
	cmd := &cobra.Command{Use: name, Short: short, Args: cobra.NoArgs, RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() }}
	cmd.AddCommand(commands...)
	return cmd
}
