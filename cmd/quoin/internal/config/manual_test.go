package config

import (
	"cmp"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/pflag"

	"github.com/quoin-identity/quoin/internal/testsupport/shelltest"
)

func TestTheManualHasEverySetting(t *testing.T) {
	manual := shelltest.ReadPage(t, "configuration.md") + shelltest.ReadPage(t, "v2.md") + shelltest.ReadPage(t, "kds.md")
	flags := pflag.NewFlagSet("serve", pflag.ContinueOnError)
	Declare(flags)
	flags.VisitAll(func(f *pflag.Flag) {
		if !regexp.MustCompile("`(--)?" + f.Name + "`").MatchString(manual) {
			t.Errorf("--%s is not in the manual", f.Name)
		}
	})
}

func TestTheManualsConfigurationFileIsAccepted(t *testing.T) {
	_, example, _ := strings.Cut(shelltest.ReadPage(t, "configuration.md"), "```yaml\n")
	example, _, _ = strings.Cut(example, "```")
	if s, err := settingsFrom(t, example); err != nil || len(s.Listen) != 2 || s.API.Check() != nil {
		t.Errorf("listening on %v: %v, %v", s.Listen, err, s.API.Check())
	}
}

// defaultInHelp returns a flag's default as the manual would write it.
func defaultInHelp(f *pflag.Flag) string {
	if _, words, found := strings.Cut(f.Usage, "(default: "); found {
		return strings.TrimSuffix(words, ")")
	}
	return cmp.Or(strings.Trim(f.DefValue, "[]"), "none")
}

// defaultsInManual returns the second column of each table of settings, by the names in the first.
func defaultsInManual(t *testing.T) map[string]string {
	manual, accountRules, _ := strings.Cut(shelltest.ReadPage(t, "configuration.md"), "## Account rules")
	for _, page := range []string{"v2.md", "kds.md"} {
		_, settings, _ := strings.Cut(shelltest.ReadPage(t, page), "## Settings\n")
		settings, _, _ = strings.Cut(settings, "\n#")
		manual += settings
	}
	row := regexp.MustCompile("(?m)^\\| ((?:`[a-z0-9-]+`(?:, )?)+) \\| ([^|]*) \\|")
	defaults := map[string]string{}
	for _, cells := range row.FindAllStringSubmatch(manual, -1) {
		for name := range strings.SplitSeq(cells[1], ", ") {
			defaults[strings.Trim(name, "`-")] = strings.ReplaceAll(cells[2], "`", "")
		}
	}
	for _, cells := range row.FindAllStringSubmatch(accountRules, -1) { // whose heading says this for all
		defaults[strings.Trim(cells[1], "`")] = "off"
	}
	return defaults
}

func TestTheManualsDefaultsAreTheCodes(t *testing.T) {
	flags := pflag.NewFlagSet("serve", pflag.ContinueOnError)
	Declare(flags)
	defaults := defaultsInManual(t)
	for name := range defaults {
		if flags.Lookup(name) == nil {
			t.Errorf("there is no setting %s", name)
		}
	}
	flags.VisitAll(func(f *pflag.Flag) {
		is, said := defaultInHelp(f), defaults[f.Name]
		bothOff := said == "off" && slices.Contains([]string{"none", "false", "0"}, is)
		if is != said && !bothOff && f.Name != FileFlag {
			t.Errorf("the default of %s is %q, and the manual says %q", f.Name, is, said)
		}
	})
}
