package cli

import (
	"fmt"
	"io"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/ops/admin"
	"github.com/quoin-identity/quoin/internal/text/progress"
)

func keysCommand() *cobra.Command {
	list := withTarget(&cobra.Command{Use: "list", Short: "List the token keys", Args: cobra.NoArgs},
		listKeys)

	var emergency bool
	rotate := withTarget(&cobra.Command{
		Use:   "rotate",
		Short: "Make the staged token key the primary now, or kill every token",
		Long: `Make the staged token key the primary now. Every token stays valid. The server
does this by itself, as often as its key-rotation setting says.

With --emergency all the keys are replaced, so every token is dead at once and
every user and service must log in again. Fernet keys from an import are dropped.
Those in a fernet-keys directory are yours to replace.`,
		Args: cobra.NoArgs,
	}, func(cmd *cobra.Command, target admin.Target, _ []string) error {
		if emergency {
			return showKeys(cmd, target, admin.ReplaceKeys, "Every token is dead. A service may go on accepting those that it has cached.")
		}
		return showKeys(cmd, target, admin.RotateKeys, "")
	})
	rotate.Flags().BoolVar(&emergency, "emergency", false, "replace all the keys, which kills every token")

	master := withTarget(&cobra.Command{
		Use:   "rotate-master",
		Short: "Seal every stored secret under a new master key",
		Long: `Seal every stored secret under a new master key. Every token stays valid.

The key's file is rewritten, and the old key is kept beside it for the backups
that need it. If this is cut short the store still opens; run it again.`,
		Args: cobra.NoArgs,
	}, rotateMaster)
	return group("keys", "List and rotate the keys, whether or not the server is running", list, rotate, master)
}

func listKeys(cmd *cobra.Command, target admin.Target, _ []string) error {
	imported, err := admin.CountFernetKeys.Run(cmd.Context(), target, admin.None{})
	if err != nil {
		return err
	}
	var note string
	if imported > 0 {
		note = fmt.Sprintf("The store also has %d of Keystone's Fernet keys, until quoin import finish.", imported)
	}
	return showKeys(cmd, target, admin.ListKeys, note)
}

func showKeys(cmd *cobra.Command, target admin.Target, job admin.Job[admin.None, []admin.Key], note string) error {
	keys, err := job.Run(cmd.Context(), target, admin.None{})
	if err != nil {
		return err
	}
	if note != "" {
		fmt.Fprintln(cmd.ErrOrStderr(), note)
	}
	return writeKeys(cmd.OutOrStdout(), keys)
}

func writeKeys(w io.Writer, keys []admin.Key) error {
	roles := map[format.KeyRole]string{format.Staged: "staged", format.Primary: "primary", format.Secondary: "secondary"}
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "ID\tROLE\tSINCE\tLAST TOKEN EXPIRES")
	for _, k := range keys {
		last := "-"
		if k.Role == format.Secondary {
			last = k.Since.Add(k.Lifetime).UTC().Format(time.RFC3339)
		}
		fmt.Fprintf(table, "%d\t%s\t%s\t%s\n", k.ID, roles[k.Role], k.Since.UTC().Format(time.RFC3339), last)
	}
	return table.Flush()
}

func rotateMaster(cmd *cobra.Command, target admin.Target, _ []string) error {
	stop := progress.Spin(cmd.ErrOrStderr(), "Sealing the secrets again, seconds")
	retired, err := admin.RotateMaster.Run(cmd.Context(), target, admin.None{})
	stop()
	if err != nil {
		return err
	}
	fmt.Fprintf(cmd.OutOrStdout(), `There is a new master key. Copy it to wherever you keep one, and make a new backup.
Older backups need the old key, which is now in %s.
`, retired)
	return nil
}
