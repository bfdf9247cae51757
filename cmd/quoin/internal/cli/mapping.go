package cli

import (
	"cmp"
	"encoding/json"
	"fmt"
	"strings"

	"github.com/spf13/cobra"
	"github.com/tidwall/gjson"

	"github.com/quoin-identity/quoin/internal/model/mapping"
	"github.com/quoin-identity/quoin/internal/text/userfile"
)

func mappingCommand() *cobra.Command {
	var rulesFile, inputFile, prefix, version string
	test := &cobra.Command{
		Use:   "test --rules FILE --input FILE",
		Short: "Try a federation mapping on a sample assertion",
		Long: `Try a federation mapping on a sample assertion, and print the user, groups and
projects that it gives. It needs no server, so it does not look them up.

The rules are JSON: a list, or an object as the API takes and gives it. The input
has a line of NAME: VALUE for each attribute, with ; between several values.`,
		Example: "  quoin mapping test --rules rules.json --input assertion.txt",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if rulesFile == "" || inputFile == "" {
				return fmt.Errorf("name the files: %s", strings.TrimSpace(cmd.Example))
			}
			rules, err := readRules(rulesFile, version)
			if err != nil {
				return err
			}
			assertion, err := readAssertion(inputFile, prefix)
			if err != nil {
				return err
			}
			result, err := rules.Apply(assertion)
			if err != nil {
				return err
			}
			out := json.NewEncoder(cmd.OutOrStdout())
			out.SetEscapeHTML(false)
			out.SetIndent("", "  ")
			return out.Encode(result)
		},
	}
	flags := test.Flags()
	flags.StringVar(&rulesFile, "rules", "", "JSON `file` with the mapping")
	flags.StringVar(&inputFile, "input", "", "`file` with the assertion")
	flags.StringVar(&prefix, "prefix", "", "use only the attributes whose names begin with this `text`")
	flags.StringVar(&version, "schema-version", "", "`version` of the language (default: the file's, or else 1.0)")
	return group("mapping", "Work with federation mappings", test)
}

func readRules(path, version string) (*mapping.Rules, error) {
	text, err := userfile.Read(path)
	if err != nil {
		return nil, err
	}
	if err := json.Unmarshal(text, new(json.RawMessage)); err != nil {
		return nil, fmt.Errorf("%s is not JSON: %w", path, err)
	}
	root := gjson.ParseBytes(text)
	if inner := root.Get("mapping"); inner.Exists() {
		root = inner
	}
	rules, err := mapping.Parse([]byte(cmp.Or(root.Get("rules").Raw, root.Raw)), cmp.Or(version, root.Get("schema_version").String(), mapping.Version1))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return rules, nil
}

func readAssertion(path, prefix string) (mapping.Assertion, error) {
	text, err := userfile.Read(path)
	if err != nil {
		return nil, err
	}
	a := mapping.Assertion{}
	for i, line := range userfile.Lines(text) {
		name, value, found := strings.Cut(line, ": ") // as a name may be a URN
		if !found {
			name, value, found = strings.Cut(line, ":")
		}
		name = strings.TrimSpace(name)
		if !found && name != "" {
			return nil, fmt.Errorf("%s: line %d: expected NAME: VALUE", path, i+1)
		} else if found && strings.HasPrefix(name, prefix) {
			a.Set(name, strings.TrimSpace(value))
		}
	}
	return a, nil
}
