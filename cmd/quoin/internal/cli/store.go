package cli

import (
	"errors"
	"log/slog"

	"github.com/quoin-identity/quoin/cmd/quoin/internal/config"
	"github.com/quoin-identity/quoin/cmd/quoin/internal/server"

	"github.com/spf13/cobra"

	"github.com/quoin-identity/quoin/internal/ops/admin"
	"github.com/quoin-identity/quoin/internal/text/userfile"
)

// withTarget makes a command that works on a store. It finds that as quoin serve does, from
// the same flags, variables and configuration file.
func withTarget(cmd *cobra.Command, run func(cmd *cobra.Command, target admin.Target, args []string) error) *cobra.Command {
	s := config.DeclareTarget(cmd.Flags())
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := s.LoadTarget(); err != nil {
			return err
		}
		s.Logs.Level.Set(max(s.Logs.Level.Level(), slog.LevelWarn))
		s.Engine.Log = s.Logs.Logger(cmd.ErrOrStderr())
		// An audit log that the server has not made yet would belong to whoever runs this.
		if !s.Logs.AuditsToFile() || !userfile.Exists(s.Logs.Audit) {
			return run(cmd, s.Target(), args)
		}
		audit, err := server.OpenAuditFile(s.Logs.Audit)
		if err != nil {
			return err
		}
		s.API.Audit = audit
		err = run(cmd, s.Target(), args)
		return errors.Join(err, audit.Close())
	}
	return cmd
}
