package policy

import (
	"fmt"
	"regexp"
	"strings"
	"unicode"

	"go.yaml.in/yaml/v3"
	"golang.org/x/text/unicode/norm"

	"github.com/quoin-identity/quoin/internal/text/userfile"
)

// Load compiles the defaults under the rules of a policy.yaml or policy.json.
func Load(path string) (*Policy, error) {
	entries, err := userfile.ReadMapping(path)
	if err != nil {
		return nil, fmt.Errorf("reading the policy: %w", err)
	}
	return Compile(File{path, entries})
}

// Configured returns the policy of a server's settings. The path may be empty.
func Configured(path string, enforceScope bool) (p *Policy, err error) {
	p = Default()
	if path != "" {
		p, err = Load(path)
	}
	if err != nil || enforceScope {
		return p, err
	}
	return p.IgnoringScope()
}

// File is a policy file that has been read.
type File struct {
	Path    string
	Entries []userfile.Entry
}

// Compile is [Load] for several files. Of two entries for a rule, the later one wins.
func Compile(files ...File) (*Policy, error) {
	overrides := map[string]source{}
	for _, file := range files {
		for _, entry := range file.Entries {
			text, ok := ruleText(entry.Value, " or ")
			if !ok {
				return nil, fmt.Errorf("%s: line %d: rule %q must be a string, in quotes if it is \"\", \"!\" or \"@\"", file.Path, entry.Line, entry.Key)
			}
			if element := notOneCheck(entry.Value); element != nil {
				return nil, fmt.Errorf("%s: line %d: rule %q has %q in a list, where Keystone reads each element as one check; "+
					"give each check an element of its own, or write the rule as one string", file.Path, element.Line, entry.Key, element.Value)
			}
			if stray := strayCharacter.FindString(entry.Key + " " + text); stray != "" {
				return nil, fmt.Errorf("%s: line %d: rule %q has the stray character %+q", file.Path, entry.Line, entry.Key, stray)
			}
			overrides[ruleName(entry.Key)] = source{text, file.Path, entry.Line}
		}
	}
	return compile(overrides, true)
}

// strayCharacter is what comes with pasted text: control and invisible characters,
// and typographic quotes. With one, a rule would silently not override its default,
// or "not role:x" would hold for everyone.
var strayCharacter = regexp.MustCompile(`[^\P{Cc}\s]|[\p{Cf}\p{Pi}\p{Pf}]`)

// ruleName makes names that look the same equal.
func ruleName(text string) string { return norm.NFC.String(strings.TrimSpace(text)) }

// notOneCheck returns the first element of a rule's lists that would be read as more than a bare
// check. To oslo.policy, "role:a or role:b" there asks for a role named "a or role:b".
func notOneCheck(list *yaml.Node) *yaml.Node {
	for _, element := range resolved(list).Content {
		text := resolved(element).Value
		if strings.ContainsFunc(text, unicode.IsSpace) || strings.HasPrefix(text, "(") || strings.HasSuffix(text, ")") {
			return &yaml.Node{Line: element.Line, Value: text}
		}
		if found := notOneCheck(element); found != nil {
			return found
		}
	}
	return nil
}

func resolved(node *yaml.Node) *yaml.Node {
	if node.Kind == yaml.AliasNode {
		return node.Alias
	}
	return node
}

// ruleText returns a rule in today's syntax. The oldest syntax is a list of
// alternatives, each a list of checks that must all hold.
func ruleText(node *yaml.Node, operator string) (string, bool) {
	node = resolved(node)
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
