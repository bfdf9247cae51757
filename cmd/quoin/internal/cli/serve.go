package cli

import (
	"github.com/spf13/cobra"

	"github.com/quoin-identity/quoin/cmd/quoin/internal/config"
	"github.com/quoin-identity/quoin/cmd/quoin/internal/server"
)

func serveCommand(version string) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "serve",
		Short: "Serve the Identity API",
		Long: `Serve the Identity API.

A new data directory gets a user and a project named admin. The password is
` + server.PasswordVariable + `, or else a random one, and is written to clouds.yaml
and openrc in that directory.

Each flag can also be given as a variable (--public-url as QUOIN_PUBLIC_URL) or
as a key in the configuration file. A flag wins over a variable, and a variable
over the file. SIGHUP reloads the certificate, the policy file, the KDS rules
and the OpenID Connect issuers, and opens the audit log again.`,
		Args: cobra.NoArgs,
	}
	settings := config.Declare(cmd.Flags())
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		return server.Run(cmd.Context(), settings, version, cmd.OutOrStdout(), cmd.ErrOrStderr())
	}
	return cmd
}
