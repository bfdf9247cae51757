package differential

import (
	"slices"
	"strings"
	"testing"
)

// plan decides which calls are made. Keystone answers about a hundred a second, so it
// is spared those that would tell nothing new.
type plan struct {
	trials []*trial
	// ruleOf is the rule that Keystone checks first, for each trial that reaches one.
	ruleOf map[*trial]string
	// typical holds the first trial of each route and rule that names nothing missing.
	typical map[*trial]bool
	// byDefault is Keystone's answers under the defaults. They hold for a file that
	// leaves the trial's rule alone.
	byDefault map[*trial]map[call]outcome
	// callers returns who makes a trial under a regime.
	callers func(regime, *trial) []string
}

func newPlan(t *testing.T, keystone *server, regimes []regime) *plan {
	p := &plan{trials: loadTrials(t), ruleOf: map[*trial]string{}, typical: map[*trial]bool{}, byDefault: map[*trial]map[call]outcome{}}
	if !everything {
		p.callers = sampleCalls(p.trials, regimes)
		return p
	}
	p.callers = p.allCallers
	var questions []question
	for _, tr := range p.trials {
		if !tr.public() {
			questions = append(questions, question{trial: tr, persona: "project-admin"})
		}
	}
	for _, q := range overhear(t, keystone, questions, targetFacts) {
		p.ruleOf[q.trial] = q.rule
	}

	type kind struct {
		route route
		rule  string
	}
	seen := map[kind]bool{}
	paths := startQuoin(t, "paths").paths(t)
	for _, tr := range p.trials {
		k := kind{routeOf(tr, paths), p.ruleOf[tr]}
		if !seen[k] && !strings.Contains(tr.String(), "<missing>") {
			seen[k] = true
			p.typical[tr] = true
		}
	}
	return p
}

// allCallers leaves out little. A system token costs Keystone five times as much as
// another, and to its holder every record is someone else's. So under a file the
// system's personas make only the typical trials.
func (p *plan) allCallers(r regime, tr *trial) []string {
	switch {
	case r.rules == "":
		return r.personas
	case tr.public():
		return nil
	case p.typical[tr]:
		return r.personas
	}
	return slices.DeleteFunc(slices.Clone(r.personas), onSystem)
}

// askedTwice returns the personas for whom both of Keystone's fronts are asked. The fronts
// differ only in scopes and in default rules, and a regime's thorough personas show all of
// both. For the others the enforcing front answers for both, unless Quoin gives two answers.
func askedTwice(r regime, quoin map[call]outcome) []string {
	return slices.DeleteFunc(slices.Clone(r.personas), func(persona string) bool {
		alike := contrastOutcomes(quoin[call{persona, false}], quoin[call{persona, true}]) == ""
		return alike && !slices.Contains(r.thorough, persona)
	})
}
