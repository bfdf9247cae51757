package main

import (
	"errors"
	"log/slog"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/quoin-identity/quoin/internal/node/datadir"
	"github.com/quoin-identity/quoin/internal/ops/admin"
)

func (s *server) place() admin.Target {
	return admin.Target{Dir: datadir.Dir{Path: s.engine.DataDir, MasterKey: s.engine.MasterKeyFile, Etcd: s.etcd()}, Log: s.engine.Log, Audit: s.api.Audit}
}

// atPlace makes a command that works on a data directory. It finds that as quoin serve
// does, from the same flags, variables and configuration file.
func atPlace(cmd *cobra.Command, run func(cmd *cobra.Command, p admin.Target, args []string) error) *cobra.Command {
	s, all := &server{}, pflag.NewFlagSet("serve", pflag.ContinueOnError)
	s.declare(all)
	cmd.Flags().SortFlags = false
	for _, name := range append([]string{"data", "master-key", configFlag}, etcdFlags...) {
		cmd.Flags().AddFlag(all.Lookup(name))
	}
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		// The files that only the server needs are not looked at: one that is broken must
		// not stand in the way of a backup or of an emergency.
		if err := fillFlags(all, map[string]string{}); err != nil {
			return err
		} else if s.engine.InMemory {
			return errors.New("a server in memory has no store for this command to work on")
		}
		s.logs.level.Set(max(s.logs.level.Level(), slog.LevelWarn))
		s.engine.Log = s.logs.logger(cmd.ErrOrStderr())
		// One that the server has not made yet would belong to whoever runs this.
		if s.logs.audit.isFile() && exists(s.logs.audit.path) {
			if s.api.Audit, err = s.logs.audit.open(nil); err != nil {
				return err
			}
		}
		return errors.Join(run(cmd, s.place(), args), s.logs.audit.Close())
	}
	return cmd
}

// group returns a command that only holds others.
func group(name, short string, commands ...*cobra.Command) *cobra.Command {
	cmd := &cobra.Command{Use: name, Short: short, Args: cobra.NoArgs, RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() }}
	cmd.AddCommand(commands...)
	return cmd
}
