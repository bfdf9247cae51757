package policy

import "strings"

// question is what a check decides on.
type question struct {
	caller Caller
	target Target
	// keys is as much of the target as the rule may see.
	keys keySet
	// negated says that the check is under an odd number of "not".
	negated bool
}

// fact looks up a key of the target. Where the value is in doubt, the doubt counts
// against the caller.
func (q question) fact(key string) (Value, bool) {
	if !q.keys.has(key) {
		return Value{}, false
	}
	value, ok := q.target.Fact(key)
	switch {
	case q.negated:
		return value, ok
	case value.Spelling == Ambiguous:
		return Value{}, false
	}
	value.Spelling = Exact
	return value, ok
}

// takesForNone reports whether a value equals both null and the word None. Python compares
// values as it prints them, and under a "not" anything stricter would let more callers in.
func (q question) takesForNone(value Value) bool { return q.negated && value.Text == None.Text }

// check is a compiled rule, or a part of one.
type check interface {
	holds(question) bool
}

type constant bool

func (c constant) holds(question) bool { return bool(c) }

type notCheck struct{ inner check }

func (c notCheck) holds(q question) bool {
	q.negated = !q.negated
	return !c.inner.holds(q)
}

// junction is an "or" of its parts if decisive is true, and an "and" otherwise.
type junction struct {
	parts    []check
	decisive bool
}

func (c *junction) holds(q question) bool {
	for _, part := range c.parts {
		if part.holds(q) == c.decisive {
			return c.decisive
		}
	}
	return !c.decisive
}

// ruleCheck stands for the rule that it names, once that is linked in.
type ruleCheck struct {
	name string
	rule *rule
}

func (c *ruleCheck) holds(q question) bool { return c.rule.check.holds(q) }

type roleCheck struct{ role pattern }

func (c *roleCheck) holds(q question) bool {
	role, ok := c.role.fill(q)
	switch {
	case !ok || (role.Null && !q.negated):
		return false
	case role.Spelling == Ambiguous:
		return true
	case role.Spelling == Name:
		return q.caller.HasRole(strings.TrimSpace(role.Text))
	}
	return q.caller.HasRole(role.Text)
}

// literalCheck compares a target's fact with a constant: 'member':%(target.role.name)s.
type literalCheck struct {
	literal Value
	match   pattern
}

func (c *literalCheck) holds(q question) bool {
	value, ok := c.match.fill(q)
	if ok && (value.Null || q.takesForNone(value)) && c.literal.Text == None.Text { // as Python prints null
		return true
	}
	return ok && value.Matches(c.literal)
}

// callerCheck compares an attribute of the caller with a constant or a fact.
type callerCheck struct {
	attribute string
	match     pattern
}

func (c *callerCheck) holds(q question) bool {
	value, ok := c.match.fill(q)
	if ok && q.takesForNone(value) {
		return q.caller.Has(c.attribute, None) || q.caller.Has(c.attribute, Value{Text: None.Text, Spelling: value.Spelling})
	}
	// A null fact lets nobody in: that two things both lack a domain does not put
	// them in the same one.
	return ok && (!value.Null || len(c.match) == 1) && q.caller.Has(c.attribute, value)
}

// pattern is the right side of a check: fixed texts, with a key of the target between
// each two.
type pattern []string

func (p pattern) keys() (keys []string) {
	for i := 1; i < len(p); i += 2 {
		keys = append(keys, p[i])
	}
	return keys
}

// isKey reports whether the pattern is one key and nothing else.
func (p pattern) isKey() bool { return len(p) == 3 && p[0] == "" && p[2] == "" }

func (p pattern) fill(q question) (Value, bool) {
	switch {
	case len(p) == 1:
		return Value{Text: p[0], Null: p[0] == None.Text}, true
	case p.isKey():
		return q.fact(p[1])
	}
	var text strings.Builder
	spelling := Exact
	for i, part := range p {
		if i%2 == 1 {
			fact, ok := q.fact(part)
			if !ok || (fact.Null && !q.negated) {
				return Value{}, false
			}
			part = fact.Text
			switch fact.Spelling {
			case Exact:
			case Name:
				part, spelling = strings.TrimSpace(part), max(spelling, Name)
			default:
				spelling = Ambiguous
			}
		}
		text.WriteString(part)
	}
	return Value{Text: text.String(), Spelling: spelling}, true
}
