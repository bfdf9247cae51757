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

func TestTheManualsDefaultsAreTheCodes(t *testing.T) {
	flags := pflag.NewFlagSet("serve", pflag.ContinueOnError)
	new(server).declare(flags)
	manual, _, _ := strings.Cut(readPage(t, "configuration.md"), "## Account rules") // whose table has no defaults
	rows := regexp.MustCompile("(?m)^\\| `([a-z0-9-]+)` \\| `?([^|`]*)").FindAllStringSubmatch(manual, -1)
	for _, row := range rows {
		f, said := flags.Lookup(row[1]), strings.TrimSpace(row[2])
		if f == nil {
			t.Errorf("there is no setting %s", row[1])
		} else if is := strings.Trim(f.DefValue, "[]"); is != "" && is != said {
			t.Errorf("the default of %s is %s, and the manual says %s", f.Name, is, said)
		}
	}
	if len(rows) < 25 {
		t.Errorf("only %d rows were found", len(rows))
	}
}

func TestTheManualsConfigurationFileIsAccepted(t *testing.T) {
	_, example, _ := strings.Cut(readPage(t, "configuration.md"), "```yaml\n")
	example, _, _ = strings.Cut(example, "```")
	if s, err := settingsFrom(t, example); err != nil || len(s.listen) != 2 || s.api.Check() != nil {
		t.Errorf("listening on %v: %v, %v", s.listen, err, s.api.Check())
	}
}
