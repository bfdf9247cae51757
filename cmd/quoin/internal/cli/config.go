package cli

import (
	"errors"
	"fmt"

	"github.com/quoin-identity/quoin/cmd/quoin/internal/config"

	"github.com/spf13/cobra"
)

func configCommand() *cobra.Command {
	check := &cobra.Command{
		Use:   "check [FILE]",
		Short: "Check the settings of quoin serve, and the files that they name",
		Long: `Check the settings of quoin serve, and the files that they name. It takes the same
flags and variables, and FILE in place of --config. It changes nothing and opens
no port, so it can run beside the server.`,
		Example: "  quoin config check /etc/quoin/quoin.yaml",
		Args:    cobra.MaximumNArgs(1),
	}
	s := config.Declare(check.Flags())
	check.RunE = func(cmd *cobra.Command, args []string) error {
		if len(args) == 1 {
			if err := cmd.Flags().Set(config.FileFlag, args[0]); err != nil {
				return err
			}
		}
		if err := errors.Join(s.Load(), s.CheckMasterKey()); err != nil {
			return err
		}
		for _, warning := range append(s.Warnings(), s.PolicyWarnings()...) {
			fmt.Fprintln(cmd.ErrOrStderr(), "Warning:", warning)
		}
		fmt.Fprintf(cmd.OutOrStdout(), "The settings are good. They would serve %s at %s/v3.\n", describeStore(s), s.Ports[0].URL())
		return nil
	}
	return group("config", "Check the server's settings", check)
}

// describeStore shows up a file that has lost its data setting.
func describeStore(s *config.Settings) string {
	dir := s.Target().Dir
	switch {
	case s.Engine.InMemory:
		return "a new cloud in memory"
	case dir.Etcd != nil:
		return "the store under " + s.Engine.Etcd.Prefix + " in etcd"
	case dir.HasStore():
		return "the store in " + s.Engine.DataDir
	}
	return "a new cloud in " + s.Engine.DataDir
}
