package policy

import (
	"fmt"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/quoin-identity/quoin/internal/userfile"
)

// Load compiles the defaults under the rules of a policy.yaml or policy.json.
func Load(path string) (*Policy, error) {
	entries, err := userfile.ReadMapping(path)
	if err != nil {
		return nil, fmt.Errorf("reading the policy: %w", err)
	}
	overrides := map[string]source{}
	for _, entry := range entries {
		text, ok := ruleText(entry.Value, " or ")
		if !ok {
			return nil, fmt.Errorf("%s: line %d: rule %q must be a string, in quotes if it is \"\", \"!\" or \"@\"", path, entry.Line, entry.Key)
		}
		overrides[entry.Key] = source{text, entry.Line}
	}
	p, err := compile(overrides)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return p, nil
}

// ruleText returns a rule in today's syntax. The oldest syntax is a list of
// alternatives, each a list of checks that must all hold.
func ruleText(node *yaml.Node, operator string) (string, bool) {
	if node.Kind == yaml.AliasNode {
		node = node.Alias
	}
	if node.Kind == yaml.ScalarNode {
		// A bare ! is an empty value with a tag to YAML. Taking it for the empty
		// rule would allow everyone where the operator meant no one.
		return node.Value, node.ShortTag() == "!!str" && (node.Value != "" || node.Style&(yaml.SingleQuotedStyle|yaml.DoubleQuotedStyle) != 0)
	}
	if node.Kind != yaml.SequenceNode || operator == "" {
		return "", false
	}
	inner := map[string]string{" or ": " and "}[operator]
	var parts []string
	for _, child := range node.Content {
		text, ok := ruleText(child, inner)
		if !ok {
			return "", false
		}
		if text != "" {
			parts = append(parts, "( "+text+" )")
		} else if inner == "" { // an empty check never holds, where an empty alternative is skipped
			parts = append(parts, "!")
		}
	}
	if len(parts) == 0 && len(node.Content) > 0 {
		return "!", true
	}
	return strings.Join(parts, operator), true
}
