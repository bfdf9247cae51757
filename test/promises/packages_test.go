package promises

import (
	"path/filepath"
	"testing"

	"github.com/quoin-identity/quoin/internal/testsupport/processtest"
)

const module = "github.com/quoin-identity/quoin"

// comparePackages has apidiff compare every package that is not internal.
func comparePackages(t *testing.T, released, current version) {
	export := func(v version) string {
		file := filepath.Join(t.TempDir(), "api")
		processtest.Output(t, v.source, "apidiff", "-m", "-w", file, module)
		return file
	}
	if breaks := processtest.Output(t, ".", "apidiff", "-m", "-incompatible", export(released), export(current)); breaks != "" {
		t.Errorf("a program written against the release may no longer compile:\n%s", breaks)
	}
}
