package config

import (
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/pflag"
	"go.yaml.in/yaml/v3"

	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/text/userfile"
)

// FileFlag is the flag that names a configuration file.
const FileFlag = "config"

const variablePrefix = "QUOIN_"

// Variable returns the name of the environment variable for a flag.
func Variable(prefix, flag string) string {
	return prefix + strings.ToUpper(strings.ReplaceAll(flag, "-", "_"))
}

// sources says where each setting that came from a file stands, as in "quoin.yaml: line 3: data".
type sources map[string]string

// fill gives each flag that the command line left alone the value of its variable, or else of
// its key in the configuration file. It reports all mistakes together.
func (s sources) fill(flags *pflag.FlagSet, prefix string) error {
	var mistakes []error
	flags.VisitAll(func(f *pflag.Flag) {
		variable := Variable(prefix, f.Name)
		value := os.Getenv(variable)
		if value == "" || f.Changed || f.Name == "help" {
			return
		}
		if err := setFlag(f, value); err != nil {
			mistakes = append(mistakes, fmt.Errorf("%s: %w", variable, err))
		}
	})
	if path := flags.Lookup(FileFlag).Value.String(); path != "" {
		mistakes = append(mistakes, s.readFile(flags, path))
	}
	return errors.Join(mistakes...)
}

func (s sources) readFile(flags *pflag.FlagSet, path string) error {
	entries, err := userfile.ReadMapping(path)
	if err != nil {
		return fmt.Errorf("reading the configuration: %w", err)
	}
	var mistakes []error
	seen := map[*pflag.Flag]int{}
	for _, entry := range entries {
		source := fmt.Sprintf("%s: line %d: %s", path, entry.Line, entry.Key)
		f := flags.Lookup(strings.ReplaceAll(entry.Key, "_", "-"))
		switch {
		case f == nil || f.Name == FileFlag || f.Name == "help":
			err = errors.New("there is no such setting")
		case seen[f] != 0:
			err = fmt.Errorf("it is already set on line %d", seen[f])
		default:
			seen[f] = entry.Line
			overridden := f.Changed
			err = setFromNode(f, entry.Value)
			if err == nil && f.Changed && !overridden {
				s[f.Name] = source
			}
		}
		if err != nil {
			mistakes = append(mistakes, fmt.Errorf("%s: %w", source, err))
		}
	}
	return errors.Join(mistakes...)
}

// locate sorts the mistakes that are joined in err. Those in a setting from a file are given its
// source. A mistake in several settings is given once for each of them.
func (s sources) locate(err error) (located, others error) {
	mistake, named := errors.AsType[*fault.SettingError](err)
	if !named {
		return nil, err
	}
	if joined, ok := err.(interface{ Unwrap() []error }); ok {
		for _, part := range joined.Unwrap() {
			partLocated, partOthers := s.locate(part)
			located = errors.Join(located, partLocated)
			others = errors.Join(others, partOthers)
		}
		return located, others
	}
	for _, name := range mistake.Names {
		if s[name] != "" {
			located = errors.Join(located, fmt.Errorf("%s: %w", s[name], err))
		}
	}
	if located == nil {
		return nil, err
	}
	return located, nil
}

// switchWords is what keystone.conf and older YAML take beside true and false.
var switchWords = map[string]string{"yes": "true", "on": "true", "no": "false", "off": "false"}

// typeWords describes the types of flag whose own errors are not meant for people.
var typeWords = map[string]string{"bool": "true or false", "int": "a whole number", "uint64": "a whole number from 0 up", "float64": "a number"}

func setFlag(f *pflag.Flag, value string) error {
	text := strings.TrimSpace(value)
	if plain := switchWords[strings.ToLower(text)]; plain != "" && f.Value.Type() == "bool" {
		text = plain
	}
	if err := f.Value.Set(text); err != nil {
		if kind := typeWords[f.Value.Type()]; kind != "" {
			return fmt.Errorf("%q is not %s", value, kind)
		}
		return err
	}
	f.Changed = true
	return nil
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
