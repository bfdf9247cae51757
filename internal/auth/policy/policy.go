// Package policy decides who may call what. Rules are written in oslo.policy's
// language and carry Keystone's names; an operator's file overrides the defaults.
// Each rule sees only those keys of a target that it would be given in Keystone.
//
// A [Policy] is compiled once, never changes, and is safe for concurrent use.
// Evaluating a default rule allocates nothing of its own.
package policy

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"sync"

	"github.com/quoin-identity/quoin/format"
)

// Caller is the token that a request was made with.
type Caller interface {
	ScopeKind() format.ScopeKind
	// HasRole ignores case.
	HasRole(name string) bool
	// Has reports whether the value [Value.Matches] an attribute, or one of its elements.
	Has(attribute string, value Value) bool
}

// Target is what a request is about.
type Target interface {
	// Fact returns the value of a key such as target.user.domain_id.
	Fact(key string) (Value, bool)
}

// Policy is a compiled set of rules.
type Policy struct {
	rules map[string]*rule
	// overrides is the operator's rules.
	overrides     map[string]source
	enforcesScope bool
}

type rule struct {
	name string
	source
	check check
	uses  []*ruleCheck
	// decides is the check of a call. Only an empty trust rule has another than its own.
	decides check
	// keys is what the rule sees of a call's target. A helper has none: it sees what the
	// rule that uses it sees.
	keys keySet
	// noDomain keeps domain-scoped tokens out, whatever the check says.
	noDomain bool
	noSystem bool
}

// source is a rule's text, and its place in the operator's files if it is there.
type source struct {
	text string
	path string
	line int
}

func (s source) isOperators() bool { return s.path != "" }

func (r *rule) place() string { return fmt.Sprintf("%s: line %d: rule %q", r.path, r.line, r.name) }

// Allows reports whether a rule lets the caller act on the target. An unknown
// rule allows nothing.
func (p *Policy) Allows(name string, caller Caller, target Target) bool {
	r, scope := p.rules[name], caller.ScopeKind()
	if r == nil || (r.noDomain && scope == format.Domain) || (r.noSystem && scope == format.System) {
		return false
	}
	return r.decides.holds(question{caller: caller, target: target, keys: r.keys})
}

// Defines reports whether a rule exists and has the keys of a call.
func (p *Policy) Defines(name string) bool { return p.rules[name] != nil && p.rules[name].keys != nil }

// EnforcesScope is false for a policy from [Policy.IgnoringScope].
func (p *Policy) EnforcesScope() bool { return p.enforcesScope }

// Default returns the policy of current upstream Keystone.
var Default = sync.OnceValue(func() *Policy {
	p, err := compile(nil, true)
	if err != nil {
		panic("policy: a default rule is broken: " + err.Error())
	}
	return p
})

// IgnoringScope returns the operator's rules over the defaults of Keystone 22, where a
// rule considers a token of any scope.
func (p *Policy) IgnoringScope() (*Policy, error) { return compile(p.overrides, false) }

func compile(overrides map[string]source, enforceScope bool) (*Policy, error) {
	p := &Policy{rules: defaultsFor(enforceScope), overrides: overrides, enforcesScope: enforceScope}
	for name, override := range overrides {
		if p.rules[name] == nil {
			p.rules[name] = &rule{name: name}
		}
		p.rules[name].source = override
	}
	ordered := p.inOrder()
	for _, r := range ordered {
		var err error
		r.check, r.uses, err = parse(r.text)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", r.place(), err)
		}
		r.decides, r.keys = r.check, keysOf[r.name]
	}
	linked := map[*rule]bool{}
	for _, r := range slices.Backward(ordered) { // the operator's rules first, to blame them
		if err := p.link(r, linked); err != nil {
			return nil, fmt.Errorf("%s: %w", r.place(), err)
		}
	}
	return p, p.keepTrustChecks(linked)
}

// inOrder returns the defaults, and then the operator's rules as the files have them.
func (p *Policy) inOrder() []*rule {
	return slices.SortedFunc(maps.Values(p.rules), func(a, b *rule) int {
		return cmp.Or(cmp.Compare(a.path, b.path), cmp.Compare(a.line, b.line), cmp.Compare(a.name, b.name))
	})
}

// fallback is the rule that oslo.policy takes in place of one that is not defined.
const fallback = "default"

// link resolves a rule's references. The map holds false for a rule under way.
func (p *Policy) link(r *rule, linked map[*rule]bool) error {
	done, begun := linked[r]
	if done {
		return nil
	}
	if begun {
		return fmt.Errorf("rule %q refers to itself", r.name)
	}
	linked[r] = false
	for _, use := range r.uses {
		use.rule = cmp.Or(p.rules[use.name], p.rules[fallback])
		if use.rule == nil {
			return fmt.Errorf("there is no rule %q", use.name)
		}
		if err := p.link(use.rule, linked); err != nil {
			return err
		}
	}
	linked[r] = true
	return nil
}

// keepTrustChecks gives each empty trust rule the check that Keystone then makes in code.
func (p *Policy) keepTrustChecks(linked map[*rule]bool) error {
	for name, text := range whenEmpty {
		if p.rules[name].check != constant(true) {
			continue
		}
		check, uses, err := parse(text)
		if err != nil {
			return err
		}
		if err := p.link(&rule{uses: uses}, linked); err != nil {
			return err
		}
		p.rules[name].decides = check
	}
	return nil
}
