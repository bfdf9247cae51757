package differential

import (
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/tidwall/gjson"

	"github.com/quoin-identity/quoin/httpapi"
	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

// This file compares what a rule is given: its name, its target and the credentials.
//
// Keystone tells them, because each of its rules is an http: check that calls this test.
// Quoin is then asked about each fact, by a rule that refuses only if the fact is as Keystone said.

// question is a trial by one persona, with what Keystone gave its first rule.
type question struct {
	trial   *trial
	persona string
	rule    string
	facts   []fact
}

// overhear has Keystone refuse each question, and returns those that reached a rule.
func overhear(t *testing.T, keystone *server, questions []question, factsOf func(*server, url.Values) []fact) []question {
	checks := make(chan url.Values, 1)
	judge := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		err := r.ParseForm()
		if err != nil {
			t.Error(err)
		}
		select {
		case checks <- r.PostForm:
		default:
			t.Errorf("Keystone went on to %s after a refusal", r.PostForm.Get("rule"))
		}
		fmt.Fprint(w, "False")
	}))
	defer judge.Close()
	front := keystoneFront(t, policySettings{rules: everyRule(t, judge.URL)}, newSAMLSigner(t), 1)

	var heard []question
	eachOnStage(t, keystone, questions, func(g *stage, q question) {
		r := g.attempt(t, front, q.persona)
		select {
		case check := <-checks:
			q.rule = gjson.Parse(check.Get("rule")).Str
			q.facts = factsOf(keystone, check)
			heard = append(heard, q)
		default:
			if !slices.Contains([]int{http.StatusNotFound, hungUp}, r.status) && !strings.Contains(q.trial.request.path, "OS-PKI") {
				t.Errorf("%s: %s: Keystone gave %d without checking a rule", q.trial.request.where, q.trial, r.status)
			}
		}
	})
	return heard
}

// eachOnStage visits questions, with one stage for each run of them that has the same trial.
func eachOnStage(t *testing.T, s *server, questions []question, visit func(*stage, question)) {
	for len(questions) > 0 {
		g := newStage(s, questions[0].trial)
		for len(questions) > 0 && questions[0].trial == g.trial {
			visit(g, questions[0])
			questions = questions[1:]
		}
		g.clear(t)
	}
}

// examiner asks Quoin about facts, through a front whose policy it rewrites.
type examiner struct {
	quoin       *server
	api         *httpapi.API
	front, file string
}

func newExaminer(t *testing.T) *examiner {
	e := &examiner{quoin: buildQuoin(t), file: apitest.File(t, "{}")}
	e.api, e.front = quoinFront(t, e.quoin, e.file, false, newSAMLSigner(t))
	return e
}

// ask makes the question's request with its rule set to a check.
func (e *examiner) ask(t *testing.T, g *stage, q question, check string) response {
	err := os.WriteFile(e.file, fmt.Appendf(nil, "%q: %q\n", q.rule, check), 0o600)
	if err != nil {
		t.Fatal(err)
	}
	err = e.api.ReloadPolicy()
	if err != nil {
		t.Fatal(err)
	}
	return g.attempt(t, e.front, q.persona)
}

// refusedBy reports whether a rule refused a request. The reply to a HEAD does not name the rule.
func refusedBy(rule string, r response) bool {
	return r.status == http.StatusForbidden && (r.body == "" || strings.Contains(r.body, rule+"."))
}

// disputed returns the claims that are not true in Quoin. It tries them all at once, and then by halves.
func (e *examiner) disputed(t *testing.T, g *stage, q question, claims []claim) []claim {
	g.prepare(t) // a claim may be about a record that this makes
	checks := []string{"@"}
	for _, c := range claims {
		checks = append(checks, c.check(e.quoin))
	}
	if refusedBy(q.rule, e.ask(t, g, q, "not ("+strings.Join(checks, " and ")+")")) {
		return nil
	}
	if len(claims) <= 1 {
		return claims
	}
	half := len(claims) / 2
	return slices.Concat(e.disputed(t, g, q, claims[:half]), e.disputed(t, g, q, claims[half:]))
}

// compareInputs reports each way in which Quoin gives a rule something else than Keystone did.
func compareInputs(t *testing.T, accepted *ledger, questions []question) {
	known := map[fact]bool{}
	for _, q := range questions {
		for _, f := range q.facts {
			known[f] = true
		}
	}
	everyFact := slices.SortedFunc(maps.Keys(known), fact.compare)
	e := newExaminer(t)
	eachOnStage(t, e.quoin, questions, func(g *stage, q question) {
		var changes []string
		r := e.ask(t, g, q, "!")
		if refusedBy(q.rule, r) {
			for _, c := range e.disputed(t, g, q, claimsAbout(q, everyFact)) {
				changes = append(changes, c.change())
			}
		} else {
			changes = append(changes, fmt.Sprintf("403 -> %d", r.status))
		}
		changes = slices.DeleteFunc(changes, func(change string) bool {
			return accepted.covers(finding{q.rule, q.trial.String(), q.persona, change})
		})
		if len(changes) > 0 {
			t.Errorf("%s: %s by %s, in %s\n\tKeystone -> Quoin: %s", q.trial.request.where, q.trial, q.persona, q.rule, strings.Join(changes, "; "))
		}
	})
	t.Logf("%d facts were looked for in each of %d calls", len(everyFact), len(questions))
}

// targetQuestions has a domain's caller and a project's make each trial, and the latter each GET
// as a HEAD too. The system's caller is costly, and only a list's target depends on the scope.
func targetQuestions(t *testing.T) []question {
	var questions []question
	for _, tr := range loadTrials(t) {
		if tr.public() {
			continue
		}
		for _, persona := range []string{"domain-admin", "project-admin"} {
			questions = append(questions, question{trial: tr, persona: persona})
		}
		if tr.reads() && !strings.Contains(tr.request.path, "/<") {
			questions = append(questions, question{trial: tr, persona: "system-reader"})
		}
		if tr.request.method == http.MethodGet {
			head, request := *tr, *tr.request
			request.method = http.MethodHead
			head.request = &request
			questions = append(questions, question{trial: &head, persona: "project-admin"})
		}
	}
	return questions
}

// credentialQuestions has every persona make one request, and two delegated callers as well.
func credentialQuestions() []question {
	tr := &trial{request: &step{where: "credentials", method: http.MethodGet, path: "/v3/regions"}}
	var questions []question
	for _, persona := range slices.Concat(personas, []string{"application", "trustee"}) {
		questions = append(questions, question{trial: tr, persona: persona})
	}
	return questions
}

func TestEachRuleIsGivenWhatKeystoneGivesIt(t *testing.T) {
	keystone := buildKeystone(t)
	accepted := newLedger(acceptedInputs)
	compareInputs(t, accepted, overhear(t, keystone, credentialQuestions(), credentialFacts))
	questions := targetQuestions(t)
	if !everything {
		questions = sampleQuestions(questions)
	}
	compareInputs(t, accepted, overhear(t, keystone, questions, targetFacts))
	if everything {
		accepted.checkAllOccurred(t)
	}
}
