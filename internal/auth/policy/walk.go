package policy

import "slices"

// eachAtom visits the checks of one rule that have no parts, its references included.
func eachAtom(c check, negated bool, visit func(atom check, negated bool)) {
	switch c := c.(type) {
	case notCheck:
		eachAtom(c.inner, !negated, visit)
	case *junction:
		for _, part := range c.parts {
			eachAtom(part, negated, visit)
		}
	default:
		visit(c, negated)
	}
}

// eachAtomWithin is [eachAtom] for a rule and for all that it refers to.
func eachAtomWithin(start *rule, negated bool, visit func(owner *rule, atom check, negated bool)) {
	type entry struct {
		rule    *rule
		negated bool
	}
	queue := []entry{{start, negated}}
	for i := 0; i < len(queue); i++ {
		owner := queue[i].rule
		eachAtom(owner.check, queue[i].negated, func(atom check, negated bool) {
			visit(owner, atom, negated)
			use, isReference := atom.(*ruleCheck)
			if isReference && !slices.Contains(queue, entry{use.rule, negated}) {
				queue = append(queue, entry{use.rule, negated})
			}
		})
	}
}

// reach returns the rule, and those that it refers to at any depth.
func (r *rule) reach() (reached []*rule) {
	eachAtomWithin(r, false, func(owner *rule, _ check, _ bool) {
		if !slices.Contains(reached, owner) {
			reached = append(reached, owner)
		}
	})
	return reached
}

func patternOf(atom check) pattern {
	switch atom := atom.(type) {
	case *roleCheck:
		return atom.role
	case *literalCheck:
		return atom.match
	case *callerCheck:
		return atom.match
	}
	return nil
}

// ComparesOnly reports whether all that a rule does with a key is to compare it with an
// attribute of the caller.
func (p *Policy) ComparesOnly(name, key, attribute string) bool {
	only := true
	eachAtomWithin(p.rules[name], false, func(_ *rule, atom check, _ bool) {
		if slices.Contains(patternOf(atom).keys(), key) {
			c, ok := atom.(*callerCheck)
			only = only && ok && c.attribute == attribute && c.match.isKey()
		}
	})
	return only
}
