package main

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/spf13/pflag"
)

func readPage(t *testing.T, name string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join("..", "..", "docs", name))
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func TestTheManualHasEverySetting(t *testing.T) {
	manual := readPage(t, "configuration.md") + readPage(t, "v2.md") + readPage(t, "kds.md")
	flags := pflag.NewFlagSet("serve", pflag.ContinueOnError)
	new(server).declare(flags)
	flags.VisitAll(func(f *pflag.Flag) {
		if !regexp.MustCompile("`(--)?" + f.Name + "`").MatchString(manual) {
			t.Errorf("--%s is not in the manual", f.Name)
		}
	})
}

func TestTheManualsConfigurationFileIsAccepted(t *testing.T) {
	_, example, _ := strings.Cut(readPage(t, "configuration.md"), "```yaml\n")
	example, _, _ = strings.Cut(example, "```")
	if s, err := settingsFrom(t, example); err != nil || len(s.listen) != 2 || s.api.Check() != nil {
		t.Errorf("listening on %v: %v, %v", s.listen, err, s.api.Check())
	}
}
