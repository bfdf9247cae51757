package server

import (
	"testing"

	"github.com/quoin-identity/quoin/internal/testsupport/shelltest"
)

func TestAnyPasswordSurvivesBothLoginFiles(t *testing.T) {
	for _, password := range []string{"no", "0123", "~", "a b ", `it's "$HOME" \n #*`, "two\nlines\n", "pässwörd 🔑", "-x: [y]"} {
		dir := t.TempDir()
		if err := (&FirstStart{dir: dir, url: "http://[::1]:5000", Password: password}).WriteFiles(); err != nil {
			t.Fatal(err)
		}
		if got := shelltest.ReadLoginFiles(t, dir).Password; got != password {
			t.Errorf("%q is read back as %q", password, got)
		}
	}
}
