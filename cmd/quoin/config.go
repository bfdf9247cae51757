package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/quoin-identity/quoin/internal/auth/policy"
	"github.com/quoin-identity/quoin/internal/storage/seal"
)

func configCommand() *cobra.Command {
	s := &server{}
	check := &cobra.Command{
		Use:   "check [FILE]",
		Short: "Check the settings of quoin serve, and the files that they name",
		Long: `Check the settings of quoin serve, and the files that they name. It takes the same
flags and variables, and FILE in place of --config. It changes nothing and opens
no port, so it can run beside the server.`,
		Example: "  quoin config check /etc/quoin/quoin.yaml",
		Args:    cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 1 {
				if err := cmd.Flags().Set(configFlag, args[0]); err != nil {
					return err
				}
			}
			if err := s.fill(cmd.Flags()); err != nil {
				return err
			}
			if err := errors.Join(s.check(), s.checkMasterKey()); err != nil {
				return err
			}
			rules, err := policy.Configured(s.api.PolicyFile, !s.api.IgnoreScope)
			if err != nil {
				return err
			}
			for _, warning := range append(s.warnings(), rules.Warnings()...) {
				fmt.Fprintln(cmd.ErrOrStderr(), "Warning:", warning)
			}
			fmt.Fprintf(cmd.OutOrStdout(), "The settings are good. They would serve %s at %s/v3.\n", s.describeStore(), s.ports[0].url())
			return nil
		},
	}
	s.declare(check.Flags())
	return group("config", "Check the server's settings", check)
}

// describeStore shows up a file that has lost its data setting.
func (s *server) describeStore() string {
	switch {
	case s.engine.InMemory:
		return "a new cloud in memory"
	case s.etcd() != nil:
		return "the store under " + s.engine.Etcd.Prefix + " in etcd"
	case s.place().Dir.HasStore():
		return "the store in " + s.engine.DataDir
	}
	return "a new cloud in " + s.engine.DataDir
}

// checkMasterKey does not ask whether it is the store's.
func (s *server) checkMasterKey() (err error) {
	if dir := s.place().Dir; !s.engine.InMemory && ((dir.Etcd == nil && dir.HasStore()) || exists(dir.KeyFile())) {
		_, err = seal.ReadMasterKey(dir.KeyFile())
	}
	return err
}
