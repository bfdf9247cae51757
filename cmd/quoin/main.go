// Command quoin is a token engine and a drop-in OpenStack Identity endpoint.
package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"
)

func main() { os.Exit(run()) }

func run() int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // a second signal kills at once
	if err := rootCommand().ExecuteContext(ctx); err != nil {
		fmt.Fprintln(os.Stderr, "quoin:", err)
		return 1
	}
	return 0
}

func rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:           "quoin",
		Short:         "A token engine and a drop-in OpenStack Identity endpoint",
		Version:       versionText(),
		SilenceUsage:  true,
		SilenceErrors: true,
	}
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf("%w\nRun '%s --help' for the flags", err, cmd.CommandPath())
	})
	root.SetVersionTemplate(versionText())
	root.AddCommand(
		serveCommand(), configCommand(), bootstrapCommand(), backupCommand(), restoreCommand(), keysCommand(), tokenCommand(), importCommand(),
		benchCommand(), seedCommand(), kdsCommand(), mappingCommand(), versionCommand(),
	)
	return root
}
