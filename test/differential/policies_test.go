package differential

import (
	"net/http"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

// regime is a policy under which the trials are made, with scopes enforced and not.
type regime struct {
	name string
	// rules is the text of a policy file, or empty for the defaults.
	rules    string
	personas []string
	// thorough is those of them who always call both of Keystone's fronts.
	thorough []string
}

// loadRegimes returns the defaults first.
func loadRegimes(t *testing.T) []regime {
	// The default rules that upstream has changed concern these. An admin passes them all.
	changed := []string{"domain-manager", "domain-reader", "project-member", "project-reader"}
	all := []regime{{name: "defaults", personas: personas, thorough: changed}}
	for _, name := range []string{"cloud-admin", "domain-manager", "requests"} {
		all = append(all, regime{name: name, rules: readFile(t, "testdata/policies/"+name+".yaml"), personas: personas})
	}
	// With every rule empty, only scopes and the checks in the handlers are left. Roles
	// hardly matter to those, and every write has to be taken back, so fewer personas call.
	few := []string{"system-reader", "domain-reader", "project-member", "unscoped"}
	return append(all, regime{name: "open", rules: everyRule(t, ""), personas: few, thorough: few[:2]})
}

// sets reports whether the regime's file has a rule.
func (r regime) sets(rule string) bool { return strings.Contains(r.rules, strconv.Quote(rule)+":") }

// call is one attempt at a trial.
type call struct {
	persona  string
	enforced bool
}

// fronts is the URLs at which a server answers under a regime.
type fronts struct {
	lax, enforced string
	// anyScope is Keystone with upstream's rules and no check of scopes. It stands for upstream
	// where that has let a domain's token reach a rule since, which no file can make Keystone do.
	anyScope string
}

// keystoneFronts has Keystone 22 as it comes, and as like upstream as settings can make it.
func keystoneFronts(t *testing.T, r regime, signer samlSigner) fronts {
	upstream := readFile(t, "testdata/policies/upstream.yaml") + r.rules
	return fronts{
		lax:      keystoneFront(t, policySettings{rules: r.rules}, signer, 1),
		enforced: keystoneFront(t, policySettings{rules: upstream, enforceNewDefaults: true, enforceScope: true}, signer, 2),
		anyScope: keystoneFront(t, policySettings{rules: upstream, enforceNewDefaults: true}, signer, 1),
	}
}

func quoinFronts(t *testing.T, quoin *server, r regime, signer samlSigner) fronts {
	var file string
	if r.rules != "" {
		file = apitest.File(t, r.rules)
	}
	var at fronts
	_, at.lax = quoinFront(t, quoin, file, false, signer)
	_, at.enforced = quoinFront(t, quoin, file, true, signer)
	return at
}

func askQuoin(t *testing.T, quoin *server, at fronts, tr *trial, callers []string) map[call]outcome {
	g := newStage(quoin, tr)
	outcomes := map[call]outcome{}
	for _, persona := range callers {
		outcomes[call{persona, false}] = quoin.outcome(tr, g.attempt(t, at.lax, persona))
		outcomes[call{persona, true}] = quoin.outcome(tr, g.attempt(t, at.enforced, persona))
	}
	g.clear(t)
	return outcomes
}

// harmless returns the visits to Keystone that should change nothing, to judge by Quoin's answers.
func harmless(at fronts, tr *trial, twice []string, quoin map[call]outcome) []visit {
	var visits []visit
	for c, o := range quoin {
		switch {
		case !tr.reads() && o.status < http.StatusBadRequest:
		case c.enforced:
			visits = append(visits, visit{at.enforced, c.persona})
		case slices.Contains(twice, c.persona):
			visits = append(visits, visit{at.lax, c.persona})
		}
	}
	return visits
}

// askKeystone returns what each of Quoin's calls of a trial must come to.
func askKeystone(t *testing.T, keystone *server, at fronts, r regime, tr *trial, quoin map[call]outcome) map[call]outcome {
	g, twice := newStage(keystone, tr), askedTwice(r, quoin)
	replies := g.attemptTogether(t, harmless(at, tr, twice, quoin))
	ask := func(front, persona string) outcome {
		reply, ok := replies[visit{front, persona}]
		if !ok {
			reply = g.attempt(t, front, persona)
		}
		return keystone.outcome(tr, reply)
	}
	outcomes := map[call]outcome{}
	for _, persona := range r.personas {
		o := ask(at.enforced, persona)
		if tr.anyScope && onDomain(persona) {
			if o.status != http.StatusForbidden {
				t.Errorf("%s: %s is marked any-scope, but Keystone gives %s %d", tr.request.where, tr, persona, o.status)
			}
			o = ask(at.anyScope, persona)
		}
		outcomes[call{persona, true}] = o
		if slices.Contains(twice, persona) {
			o = ask(at.lax, persona)
		}
		outcomes[call{persona, false}] = o
	}
	g.clear(t)
	return outcomes
}

// compareCalls reports the differences of one trial that are not accepted. Calls that
// differ in the same way share a line.
func compareCalls(t *testing.T, accepted *ledger, r regime, tr *trial, keystone, quoin map[call]outcome) {
	var changes []string
	callers := map[string][]string{}
	for _, persona := range r.personas {
		for _, enforced := range []bool{false, true} {
			c := call{persona, enforced}
			change := contrastOutcomes(keystone[c], quoin[c])
			caller := persona + "/" + map[bool]string{false: "lax", true: "enforced"}[enforced]
			if change == "" || accepted.covers(finding{r.name, tr.String(), caller, change}) {
				continue
			}
			if callers[change] == nil {
				changes = append(changes, change)
			}
			callers[change] = append(callers[change], caller)
		}
	}
	for _, change := range changes {
		t.Errorf("%s: %s\n\tKeystone -> Quoin: %s\n\tfor %v", tr.request.where, tr, change, callers[change])
	}
}

// compareUnder makes the trials under one regime.
func compareUnder(t *testing.T, r regime, keystone *server, p *plan, accepted *ledger) {
	quoin, signer := buildQuoin(t), newSAMLSigner(t)
	theirs, ours := keystoneFronts(t, r, signer), quoinFronts(t, quoin, r, signer)
	compared := 0
	for _, tr := range p.trials {
		narrowed := r
		narrowed.personas = p.callers(r, tr)
		if len(narrowed.personas) == 0 {
			continue
		}
		got := askQuoin(t, quoin, ours, tr, narrowed.personas)
		want := p.byDefault[tr]
		if want == nil || r.sets(p.ruleOf[tr]) {
			want = askKeystone(t, keystone, theirs, narrowed, tr, got)
		}
		if r.rules == "" {
			p.byDefault[tr] = want
		}
		compareCalls(t, accepted, narrowed, tr, want, got)
		compared += len(got)
	}
	t.Logf("%d calls were compared", compared)
}

func TestEachPersonaFaresAsInKeystoneUnderEachPolicy(t *testing.T) {
	keystone := buildKeystone(t)
	regimes := loadRegimes(t)
	p := newPlan(t, keystone, regimes)
	accepted := newLedger(acceptedOutcomes)
	finished := 0
	for _, r := range regimes {
		t.Run(r.name, func(t *testing.T) {
			compareUnder(t, r, keystone, p, accepted)
			finished++
		})
	}
	if everything && finished == len(regimes) {
		accepted.checkAllOccurred(t)
	}
}
