package policy

import (
	"fmt"
	"maps"
	"slices"
	"strings"
)

// Warnings returns, with its line, each thing in the operator's rules that can't do
// what it seems to.
func (p *Policy) Warnings() (warnings []string) {
	if len(p.overrides) == 0 {
		return nil
	}
	ordered := p.inOrder()
	// users has, for each rule, the rules of calls that are decided with it.
	users := map[*rule][]*rule{}
	for _, r := range ordered {
		if r.keys == nil {
			continue
		}
		for _, used := range r.reach() {
			users[used] = append(users[used], r)
		}
	}
	for _, r := range ordered {
		if !r.isOperators() {
			continue
		}
		for _, problem := range p.problems(r, users) {
			warning := r.place() + " " + problem
			if !slices.Contains(warnings, warning) {
				warnings = append(warnings, warning)
			}
		}
	}
	return warnings
}

func (p *Policy) problems(r *rule, users map[*rule][]*rule) (problems []string) {
	if users[r] == nil {
		problems = p.unusedProblems(r)
	}
	keys := keysOfAny(users[r])
	eachAtom(r.check, false, func(atom check, negated bool) {
		for _, key := range missingKeys(atom, keys) {
			problems = append(problems, fmt.Sprintf("names %%(%s)s, which is never supplied to it%s%s", key, effect(negated), keyAdvice(key, keys)))
		}
		switch atom := atom.(type) {
		case *callerCheck:
			if !slices.Contains(attributes, atom.attribute) && !atom.asksForAdminToken() {
				problems = append(problems, fmt.Sprintf("names %s, which no caller has%s%s", atom.attribute, effect(negated), attributeAdvice(atom.attribute)))
			}
		case *ruleCheck:
			if atom.name != atom.rule.name {
				problems = append(problems, fmt.Sprintf("names rule:%s, which is not defined, so the rule %q stands for it", atom.name, fallback))
			}
			for _, key := range lostKeys(atom, negated, keys, users) {
				problems = append(problems, fmt.Sprintf("uses rule:%s, whose %%(%s)s is never supplied to it%s", atom.name, key, keyAdvice(key, keys)))
			}
		}
	})
	return problems
}

// unusedProblems finds a rule that is named like that of a call, and decides none.
func (p *Policy) unusedProblems(r *rule) []string {
	switch {
	case p.Defines("identity:" + r.name):
		return []string{fmt.Sprintf("decides no call; the rule of that call is %q", "identity:"+r.name)}
	case slices.Contains(neverChecked, r.name) && r.text == "":
		return nil
	case strings.HasPrefix(r.name, "identity:") || strings.HasPrefix(r.name, "kds:"):
		return []string{"decides no call, as none has a rule of that name"}
	}
	return nil
}

// keySets is the keys of several rules.
type keySets []keySet

func (sets keySets) supplies(key string) bool {
	return slices.ContainsFunc(sets, func(s keySet) bool { return s.supplies(key) })
}

// keysOfAny returns the keys of some rules, or with no rules, those of all.
func keysOfAny(rules []*rule) (sets keySets) {
	if rules == nil {
		return slices.Collect(maps.Values(keysOf))
	}
	for _, r := range rules {
		sets = append(sets, r.keys)
	}
	return sets
}

func missingKeys(atom check, keys keySets) []string {
	return slices.DeleteFunc(patternOf(atom).keys(), keys.supplies)
}

// lostKeys returns the keys that a helper has from other rules, and lacks here. A helper may
// serve several kinds of call with a part for each, so this is only a mistake if the helper
// can't hold here at all, or if a "not" turns the missing key into a pass.
func lostKeys(use *ruleCheck, negated bool, keys keySets, users map[*rule][]*rule) (lost []string) {
	neverHolds := !canHold(use, keys, map[*rule]bool{})
	eachAtomWithin(use.rule, negated, func(owner *rule, atom check, negated bool) {
		for _, key := range missingKeys(atom, keys) {
			warnedThere := owner.isOperators() && !keysOfAny(users[owner]).supplies(key)
			if (neverHolds || (negated && !isNullTest(atom))) && !warnedThere {
				lost = append(lost, key)
			}
		}
	})
	return lost
}

// isNullTest recognises None:%(key)s, whose "not" goes with a comparison of the same key.
func isNullTest(atom check) bool {
	literal, ok := atom.(*literalCheck)
	return ok && literal.literal.Null
}

// canHold is false for a check that fails for every caller, for lack of keys.
func canHold(c check, keys keySets, known map[*rule]bool) bool {
	switch c := c.(type) {
	case *junction:
		for _, part := range c.parts {
			if canHold(part, keys, known) == c.decisive {
				return c.decisive
			}
		}
		return !c.decisive
	case *ruleCheck:
		if _, ok := known[c.rule]; !ok {
			known[c.rule] = canHold(c.rule.check, keys, known)
		}
		return known[c.rule]
	}
	return len(missingKeys(c, keys)) == 0
}

func effect(negated bool) string {
	if negated {
		return `, so the "not" of that check holds for everyone`
	}
	return ", so that check never holds"
}

// keyAdvice names the keys that have taken the place of one from an older release.
func keyAdvice(key string, keys keySets) string {
	prefixes := []string{"filter_attr.", "target.", "request_body.", ""}
	bare := key
	for _, prefix := range prefixes {
		bare = strings.TrimPrefix(bare, prefix)
	}
	var successors []string
	for _, prefix := range prefixes {
		if keys.supplies(prefix + bare) {
			successors = append(successors, "%("+prefix+bare+")s")
		}
	}
	if successors == nil {
		return ""
	}
	return "; write " + strings.Join(successors, " or ")
}

func attributeAdvice(attribute string) string {
	if successor := attributeSuccessors[attribute]; successor != "" {
		return "; write " + successor
	}
	return ""
}
