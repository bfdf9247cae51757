package policy

import "strings"

// check is a compiled rule, or a part of one.
type check interface {
	holds(Caller, Target) bool
}

type constant bool

func (c constant) holds(Caller, Target) bool { return bool(c) }

type notCheck struct{ inner check }

func (c notCheck) holds(caller Caller, target Target) bool { return !c.inner.holds(caller, target) }

// junction is an "or" of its parts if decisive is true, and an "and" otherwise.
type junction struct {
	parts    []check
	decisive bool
}

func (c *junction) holds(caller Caller, target Target) bool {
	for _, part := range c.parts {
		if part.holds(caller, target) == c.decisive {
			return c.decisive
		}
	}
	return !c.decisive
}

// ruleCheck stands for the rule that it names, once that is linked in.
type ruleCheck struct {
	name string
	check
}

type roleCheck struct{ role pattern }

func (c *roleCheck) holds(caller Caller, target Target) bool {
	role, ok := c.role.fill(target)
	return ok && !role.Null && caller.HasRole(role.Text)
}

// literalCheck compares a target's fact with a constant: 'member':%(role.name)s.
type literalCheck struct {
	literal Value
	match   pattern
}

func (c *literalCheck) holds(_ Caller, target Target) bool {
	value, ok := c.match.fill(target)
	return ok && value == c.literal
}

// callerCheck compares an attribute of the caller with a constant or a fact.
type callerCheck struct {
	attribute string
	match     pattern
}

func (c *callerCheck) holds(caller Caller, target Target) bool {
	value, ok := c.match.fill(target)
	// A null fact never matches: that two things both lack a domain does not put
	// them in the same one.
	return ok && (!value.Null || len(c.match) == 1) && caller.Has(c.attribute, value)
}

// pattern is the right side of a check: fixed texts, with a fact's path between
// each two.
type pattern []string

func (p pattern) fill(target Target) (Value, bool) {
	switch {
	case len(p) == 1:
		return Value{p[0], p[0] == None.Text}, true
	case len(p) == 3 && p[0] == "" && p[2] == "":
		return target.Fact(p[1])
	}
	var text strings.Builder
	for i, part := range p {
		if i%2 == 1 {
			fact, ok := target.Fact(part)
			if !ok || fact.Null {
				return Value{}, false
			}
			part = fact.Text
		}
		text.WriteString(part)
	}
	return Value{Text: text.String()}, true
}
