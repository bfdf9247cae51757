package cli

import (
	"fmt"
	"runtime"
	"runtime/debug"

	"github.com/spf13/cobra"

	"github.com/quoin-identity/quoin/internal/storage/backup"
	"github.com/quoin-identity/quoin/internal/storage/storeformat"
)

// versionOf returns the release, or without one what Go has made of the module's tag or commit.
func versionOf(release string) string {
	if info, ok := debug.ReadBuildInfo(); ok && release == "" {
		return info.Main.Version
	}
	return release
}

func versionText(version string) string {
	return fmt.Sprintf("quoin %s (%s, %s/%s)\nstore format %s, backup format %s\n", version, runtime.Version(), runtime.GOOS, runtime.GOARCH, storeformat.Version, backup.Version)
}

func versionCommand(version string) *cobra.Command {
	return &cobra.Command{
		Use: "version", Short: "Show the release, and the formats that it writes", Args: cobra.NoArgs,
		Run: func(cmd *cobra.Command, _ []string) { fmt.Fprint(cmd.OutOrStdout(), versionText(version)) },
	}
}
