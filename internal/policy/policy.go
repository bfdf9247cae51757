// Package policy decides who may call what. Rules are written in oslo.policy's
// language and carry Keystone's names; an operator's file overrides the defaults.
//
// A [Policy] is compiled once, never changes, and is safe for concurrent use.
// Evaluating a rule allocates nothing of its own.
package policy

import (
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
	// Has reports whether an attribute, or one of its elements, has a value.
	Has(attribute string, value Value) bool
}

// Target is what a request is about. Its facts come from stored records and from
// the route, never from what the caller claims.
type Target interface {
	// Fact returns the value at a path such as target.user.domain_id.
	Fact(path string) (Value, bool)
}

// Value is a JSON scalar as Python prints it.
type Value struct {
	Text string
	Null bool
}

// None is the null value.
var None = Value{"None", true}

// Text returns a string's value, or [None] for the empty string.
func Text(s string) Value {
	if s == "" {
		return None
	}
	return Value{Text: s}
}

// Bool returns True or False.
func Bool(b bool) Value {
	if b {
		return Value{Text: "True"}
	}
	return Value{Text: "False"}
}

// Policy is a compiled set of rules.
type Policy struct{ rules map[string]*rule }

type rule struct {
	check check
	// noDomain keeps domain-scoped tokens out, whatever the check says.
	noDomain bool
	noSystem bool
	// line is where the operator's file sets the rule, or zero.
	line int
	uses []*ruleCheck
}

// Allows reports whether a rule lets the caller act on the target. An unknown
// rule allows nothing.
func (p *Policy) Allows(name string, caller Caller, target Target) bool {
	r, scope := p.rules[name], caller.ScopeKind()
	if r == nil || (r.noDomain && scope == format.Domain) || (r.noSystem && scope == format.System) {
		return false
	}
	return r.check.holds(caller, target)
}

// Defines reports whether a rule exists.
func (p *Policy) Defines(name string) bool { return p.rules[name] != nil }

// Default returns the policy of current upstream Keystone.
var Default = sync.OnceValue(func() *Policy {
	p, err := compile(nil)
	if err != nil {
		panic("policy: a default rule is broken: " + err.Error())
	}
	return p
})

// source is a rule's text, and its line in the operator's file if it is there.
type source struct {
	text string
	line int
}

func compile(overrides map[string]source) (*Policy, error) {
	p := &Policy{rules: map[string]*rule{}}
	sources := map[string]source{}
	for _, d := range defaults {
		for _, name := range d.ruleNames() {
			sources[name] = source{text: d.check}
			p.rules[name] = &rule{noDomain: d.scopes&onDomain == 0, noSystem: d.scopes&onSystem == 0}
		}
	}
	maps.Copy(sources, overrides)
	names := slices.SortedFunc(maps.Keys(sources), func(a, b string) int { return sources[a].line - sources[b].line })
	for _, name := range names {
		if p.rules[name] == nil {
			p.rules[name] = &rule{}
		}
		r := p.rules[name]
		r.line = sources[name].line
		var err error
		if r.check, r.uses, err = parse(sources[name].text); err != nil {
			return nil, fmt.Errorf("line %d: rule %q: %w", r.line, name, err)
		}
	}
	linked := map[*rule]bool{}
	for _, name := range slices.Backward(names) { // the operator's rules first, to blame them
		if err := p.link(name, linked); err != nil {
			return nil, fmt.Errorf("line %d: rule %q: %w", p.rules[name].line, name, err)
		}
	}
	return p, nil
}

// link resolves a rule's references. The map holds false for a rule under way.
func (p *Policy) link(name string, linked map[*rule]bool) error {
	r := p.rules[name]
	if r == nil {
		return fmt.Errorf("there is no rule %q", name)
	}
	if done, begun := linked[r]; done {
		return nil
	} else if begun {
		return fmt.Errorf("rule %q refers to itself", name)
	}
	linked[r] = false
	for _, use := range r.uses {
		if err := p.link(use.name, linked); err != nil {
			return err
		}
		use.check = p.rules[use.name].check
	}
	linked[r] = true
	return nil
}
