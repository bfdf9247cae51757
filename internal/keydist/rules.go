package keydist

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/quoin-identity/quoin/internal/keydist/kdswire"
	"github.com/quoin-identity/quoin/internal/text/userfile"
)

// Rules says which sources may get tickets to which destinations. What no rule
// allows is refused.
type Rules struct{ bySource map[pattern][]pattern }

// pattern is a name, or a name and ".*" for all the names under it, or "*".
type pattern string

// patternsOf appends every pattern that matches a name.
func patternsOf(dst []pattern, name string) []pattern {
	dst = append(dst, "*", pattern(name))
	for i := range len(name) {
		if name[i] == '.' {
			dst = append(dst, pattern(name[:i+1]+"*"))
		}
	}
	return dst
}

func (p pattern) matches(name string) bool {
	if prefix, wild := strings.CutSuffix(string(p), "*"); wild {
		return strings.HasPrefix(name, prefix)
	}
	return name == string(p)
}

func (r *Rules) allow(source, destination string) bool {
	for _, from := range patternsOf(make([]pattern, 0, 8), source) {
		if slices.ContainsFunc(r.bySource[from], func(to pattern) bool { return to.matches(destination) }) {
			return true
		}
	}
	return false
}

func parsePattern(text string) (pattern, error) {
	if err := kdswire.CheckName(strings.TrimSuffix(text, ".*")); err != nil && text != "*" {
		return "", fmt.Errorf(`%q is not a name, a name and .*, or "*": a name %w`, text, err)
	}
	return pattern(text), nil
}

// LoadRules reads a YAML or JSON mapping from a source to its destinations. It
// reports all mistakes together.
func LoadRules(path string) (*Rules, error) {
	entries, err := userfile.ReadMapping(path)
	if err != nil {
		return nil, fmt.Errorf("reading the KDS rules: %w", err)
	}
	rules := &Rules{map[pattern][]pattern{}}
	var mistakes []error
	for _, entry := range entries {
		if err := rules.add(entry); err != nil {
			mistakes = append(mistakes, fmt.Errorf("%s: line %d: %w", path, entry.Line, err))
		}
	}
	return rules, errors.Join(mistakes...)
}

func (r *Rules) add(entry userfile.Entry) error {
	source, err := parsePattern(entry.Key)
	if err != nil {
		return err
	}
	if _, twice := r.bySource[source]; twice {
		return fmt.Errorf("%s has a rule already: put its destinations in one list", source)
	}
	var list []yaml.Node
	if entry.Value.Decode(&list) != nil {
		list = []yaml.Node{*entry.Value}
	}
	r.bySource[source] = nil
	for _, node := range list {
		var text string
		if node.Decode(&text) != nil {
			return fmt.Errorf("%s must have a destination, or a list of them", source)
		}
		destination, err := parsePattern(text)
		if err != nil {
			return err
		}
		r.bySource[source] = append(r.bySource[source], destination)
	}
	return nil
}
