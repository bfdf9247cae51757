package policy

import (
	"cmp"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/quoin-identity/quoin/internal/text/userfile"
)

// ChangedSince22 returns the current default of each rule that [Policy.IgnoringScope] gives
// an older one.
func ChangedSince22() (entries []userfile.Entry) {
	for _, d := range defaults22 {
		for _, name := range ruleNames(d.names) {
			entries = append(entries, textEntry(name, Default().rules[name].text))
		}
	}
	return entries
}

// ManagerRule is the helper that [WithoutManagers] puts in the place of role:manager. Its
// prefix keeps it apart from the helpers that a deployer's own files have.
const ManagerRule = "quoin_domain_manager"

// WithoutManagers returns the default rules that give the manager role any right, changed
// so that they give none until [ManagerRule] is overridden.
func WithoutManagers() []userfile.Entry {
	const check = "role:manager"
	entries := []userfile.Entry{textEntry(ManagerRule, "!")}
	for _, r := range Default().inOrder() {
		if strings.Contains(r.text, check) {
			entries = append(entries, textEntry(r.name, strings.ReplaceAll(r.text, check, "rule:"+ManagerRule)))
		}
	}
	return entries
}

// ConfiningDomains returns the policy's list_domains, changed so that a domain-scoped caller
// passes it only for their own domain. The list then holds no other, even without scopes.
func (p *Policy) ConfiningDomains() userfile.Entry {
	const name = "identity:list_domains"
	return textEntry(name, "( "+cmp.Or(p.rules[name].text, "@")+" ) and (domain_id:None or domain_id:%(target.domain.id)s)")
}

func textEntry(name, text string) userfile.Entry {
	return userfile.Entry{Key: name, Value: &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!str", Style: yaml.DoubleQuotedStyle, Value: text}}
}
