package promises

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/quoin-identity/quoin/internal/testsupport/processtest"
)

// version is one side of the comparison.
type version struct{ source, binary string }

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func TestTheLastReleasesPromisesAreKept(t *testing.T) {
	if os.Getenv("QUOIN_PROMISES") != "1" {
		t.Skip("it runs with .ci/run promises")
	}
	var released, current version
	released.binary, current.binary = processtest.Binaries(t)
	released.source, current.source = filepath.Dir(released.binary), processtest.Root(t)

	for name, compare := range map[string]func(t *testing.T, released, current version){
		"packages": comparePackages, "commands": compareCommands, "settings": compareSettings,
		"routes": compareRoutes, "metrics": compareMetrics, "data": compareData,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			compare(t, released, current)
		})
	}
}

// expectAll fails for each thing that the release has and this tree lacks. It also fails if fewer
// were found in the release than it is known to have, as the search for them is then broken.
func expectAll(t *testing.T, released, current map[string]bool, atLeast int) {
	t.Helper()
	for thing := range released {
		if !current[thing] {
			t.Errorf("the release has %s, and this tree has not", thing)
		}
	}
	if len(released) < atLeast {
		t.Errorf("only %d were found in the release", len(released))
	}
}
