package promises

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/quoin-identity/quoin/internal/testsupport/processtest"
)

var (
	// A flag's line has its letter, its name, its value's name if it takes one, and its default last.
	flagLine    = regexp.MustCompile(`(?m)^ +(?:(-\w), )?--([\w-]+)(\[=\S+| \S+)?  .*?(\(default [^:].*\))?$`)
	commandList = regexp.MustCompile(`(?:Available Commands|Scenarios):\n((?:  .*\n)+)`)
	listedName  = regexp.MustCompile(`(?m)^  (\S+)`)
)

// describeCommand adds to found what the help says of a command, and of those below it.
func describeCommand(t *testing.T, binary string, words []string, found map[string]bool) {
	help := processtest.Output(t, ".", slices.Concat([]string{binary}, words, []string{"--help"})...) + "\n"
	command := strings.Join(append([]string{"quoin"}, words...), " ")
	for _, flag := range flagLine.FindAllStringSubmatch(help, -1) {
		letter, name, takesValue, usual := flag[1], "--"+flag[2], strings.HasPrefix(flag[3], " "), flag[4]
		if takesValue {
			name += " VALUE"
		}
		found[command+" "+name+" "+usual] = true
		if letter != "" {
			found[command+" "+letter+" for "+name] = true
		}
	}
	for _, list := range commandList.FindAllStringSubmatch(help, -1) {
		for _, listed := range listedName.FindAllStringSubmatch(list[1], -1) {
			found[command+" "+listed[1]] = true
			if strings.HasPrefix(list[0], "Available") {
				describeCommand(t, binary, append(slices.Clone(words), listed[1]), found)
			}
		}
	}
}

// compareCommands wants each command and each flag, with the same default.
func compareCommands(t *testing.T, released, current version) {
	was, is := map[string]bool{}, map[string]bool{}
	describeCommand(t, released.binary, nil, was)
	describeCommand(t, current.binary, nil, is)
	expectAll(t, was, is, 300)
}

// compareSettings wants each flag of the released server to be a key of the configuration file
// still, in both spellings, and its variable to do what it did.
func compareSettings(t *testing.T, released, current version) {
	dir := t.TempDir()
	check := func(v version, variable string, arguments ...string) (string, error) {
		cmd := exec.CommandContext(t.Context(), v.binary, append([]string{"config", "check"}, arguments...)...)
		cmd.Dir, cmd.Env = dir, []string{variable}
		text, err := cmd.CombinedOutput()
		return string(text), err
	}
	var names []string
	for _, flag := range flagLine.FindAllStringSubmatch(processtest.Output(t, ".", released.binary, "serve", "--help"), -1) {
		if flag[2] != "help" && flag[2] != "config" {
			names = append(names, flag[2])
		}
	}
	keys := strings.Join(names, ":\n") + ":\n"
	for _, text := range []string{keys, strings.ReplaceAll(keys, "-", "_")} {
		file := filepath.Join(dir, "quoin.yaml")
		must(0, os.WriteFile(file, []byte(text), 0o600))
		if said, err := check(current, "A=", file); err != nil {
			t.Errorf("the release's keys are refused: %s", said)
		}
	}

	// Most variables show that they are read by what is said of a senseless value.
	usual := map[version]string{released: must(check(released, "A=")), current: must(check(current, "A="))}
	read := map[version]map[string]bool{released: {}, current: {}}
	for _, name := range append(names, "config") {
		variable := "QUOIN_" + strings.ToUpper(strings.ReplaceAll(name, "-", "_"))
		for v, usually := range usual {
			if said, _ := check(v, variable+"=(:"); said != usually {
				read[v]["the variable "+variable] = true
			}
		}
	}
	expectAll(t, read[released], read[current], 50)
}
