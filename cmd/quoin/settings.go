package main

import (
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/pflag"
	"go.yaml.in/yaml/v3"

	"github.com/quoin-identity/quoin/internal/text/userfile"
)

const configFlag = "config"

func variableOf(flag string) string {
	return "QUOIN_" + strings.ToUpper(strings.ReplaceAll(flag, "-", "_"))
}

// fillFlags gives each flag that the command line left alone the value of its
// QUOIN_* variable, or else of its key in the configuration file. It reports all
// mistakes together, and notes the place of each value that the file has given.
func fillFlags(flags *pflag.FlagSet, places map[string]string) error {
	var mistakes []error
	flags.VisitAll(func(f *pflag.Flag) {
		if value := os.Getenv(variableOf(f.Name)); value != "" && !f.Changed && f.Name != "help" {
			if err := setFlag(f, value); err != nil {
				mistakes = append(mistakes, fmt.Errorf("%s: %w", variableOf(f.Name), err))
			}
		}
	})
	if path := flags.Lookup(configFlag).Value.String(); path != "" {
		mistakes = append(mistakes, readConfig(flags, path, places))
	}
	return errors.Join(mistakes...)
}

// switchWords is what keystone.conf and older YAML take beside true and false.
var switchWords = map[string]string{"yes": "true", "on": "true", "no": "false", "off": "false"}

func setFlag(f *pflag.Flag, value string) error {
	text := strings.TrimSpace(value)
	if plain := switchWords[strings.ToLower(text)]; plain != "" && f.Value.Type() == "bool" {
		text = plain
	}
	if err := f.Value.Set(text); err != nil {
		if kind := map[string]string{"bool": "true or false", "int": "a whole number"}[f.Value.Type()]; kind != "" {
			return fmt.Errorf("%q is not %s", value, kind)
		}
		return err
	}
	f.Changed = true
	return nil
}

func readConfig(flags *pflag.FlagSet, path string, places map[string]string) error {
	entries, err := userfile.ReadMapping(path)
	if err != nil {
		return fmt.Errorf("reading the configuration: %w", err)
	}
	var mistakes []error
	seen := map[*pflag.Flag]int{}
	for _, entry := range entries {
		place := fmt.Sprintf("%s: line %d: %s", path, entry.Line, entry.Key)
		switch f := flags.Lookup(strings.ReplaceAll(entry.Key, "_", "-")); {
		case f == nil || f.Name == configFlag || f.Name == "help":
			err = errors.New("there is no such setting")
		case seen[f] != 0:
			err = fmt.Errorf("it is already set on line %d", seen[f])
		default:
			overridden := f.Changed
			if seen[f], err = entry.Line, setFromNode(f, entry.Value); err == nil && f.Changed && !overridden {
				places[f.Name] = place
			}
		}
		if err != nil {
			mistakes = append(mistakes, fmt.Errorf("%s: %w", place, err))
		}
	}
	return errors.Join(mistakes...)
}

func setFromNode(f *pflag.Flag, node *yaml.Node) error {
	if f.Changed || node.ShortTag() == "!!null" {
		return nil
	}
	values := []*yaml.Node{node}
	if _, takesList := f.Value.(pflag.SliceValue); takesList && node.Kind == yaml.SequenceNode {
		values = node.Content
	}
	for _, value := range values {
		if value.Kind != yaml.ScalarNode {
			return errors.New("it must be a plain value")
		}
		if err := setFlag(f, value.Value); err != nil {
			return err
		}
	}
	return nil
}
