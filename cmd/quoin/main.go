// Command quoin is a token engine and a drop-in OpenStack Identity endpoint.
package main

import (
	"os"

	"github.com/quoin-identity/quoin/cmd/quoin/internal/cli"
)

// release is set by the linker in a release build.
var release string

func main() { os.Exit(cli.Main(release)) }
