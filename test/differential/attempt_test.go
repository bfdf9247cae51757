package differential

import (
	"errors"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/tidwall/gjson"

	"github.com/quoin-identity/quoin/internal/storage/state"
)

// personas is the callers that testdata/cloud makes.
var personas = []string{
	"system-admin", "system-reader",
	"cloud-admin", "domain-admin", "domain-manager", "domain-reader",
	"project-admin", "project-member", "project-reader", "service", "stranger", "unscoped",
}

func onSystem(persona string) bool { return strings.HasPrefix(persona, "system-") }

func onDomain(persona string) bool {
	return persona == "cloud-admin" || strings.HasPrefix(persona, "domain-")
}

// missingID is <missing>, the id of nothing.
const missingID = "0123456789abcdef0123456789abcdef"

// buildQuoin returns a Quoin that holds the cloud of the trials.
func buildQuoin(t *testing.T) *server {
	quoin := startQuoin(t, state.NewID()[:8])
	quoin.mustPlay(t, loadScript(t, "testdata/setup").steps)
	quoin.mustPlay(t, loadScript(t, "testdata/cloud").steps)
	quoin.keep("missing", missingID)
	return quoin
}

// buildKeystone fills Keystone with the cloud of the trials, until the test ends.
func buildKeystone(t *testing.T) *server {
	keystone := findKeystone(t, state.NewID()[:8])
	setup := loadScript(t, "testdata/setup").steps
	keystone.mustPlay(t, slices.DeleteFunc(setup, func(st *step) bool { return st.onlyQuoin }))
	keystone = keystone.fork(t)
	keystone.mustPlay(t, loadScript(t, "testdata/cloud").steps)
	keystone.keep("missing", missingID)
	return keystone
}

// mustPlay sends steps, and stops the test at one that gets another status than its own.
func (s *server) mustPlay(t *testing.T, steps []*step) {
	for _, st := range steps {
		r := s.send(t, st)
		if r.status != st.status {
			t.Fatalf("%s: %s %s%s gave %d, want %d: %.300s", st.where, st.method, s.base, st.path, r.status, st.status, r.body)
		}
	}
}

// through returns a server at another URL that shares what this one has kept.
func (s *server) through(base string) *server {
	return &server{base: base, values: s.values, names: s.names}
}

// stage is one trial on one server. It sees that each attempt finds the same records, and
// that none is left behind. It does that work at the server's own URL, under the default rules.
type stage struct {
	trial  *trial
	keeper *server
	ready  bool
}

func newStage(s *server, tr *trial) *stage { return &stage{trial: tr, keeper: s.through(s.base)} }

// prepare makes what the trial needs, unless it is there.
func (g *stage) prepare(t *testing.T) {
	if g.ready {
		return
	}
	for _, st := range g.trial.given {
		g.send(t, g.keeper.base, st, st.status)
	}
	g.ready = true
}

// visit is a persona at a front.
type visit struct{ front, persona string }

// stepOf returns the trial's request as a persona makes it.
func (g *stage) stepOf(persona string) *step {
	g.keeper.values["me"] = g.keeper.values[persona+"-user"]
	g.keeper.values["my-token"] = g.keeper.values[persona]
	request := *g.trial.request
	request.caller = persona
	return &request
}

func (g *stage) wrote(r response) bool {
	return !g.trial.reads() && r.status < http.StatusMultipleChoices
}

// attempt has a persona make the trial's request at a front.
func (g *stage) attempt(t *testing.T, front, persona string) response {
	g.prepare(t)
	r := g.send(t, front, g.stepOf(persona))
	if g.wrote(r) {
		g.clear(t)
	}
	return r
}

// attemptTogether makes attempts that are not expected to change anything, all at once.
// If one does, it may have spoiled the others, so no reply is returned.
func (g *stage) attemptTogether(t *testing.T, visits []visit) map[visit]response {
	g.prepare(t)
	requests := make([]*http.Request, len(visits))
	for i, v := range visits {
		requests[i] = g.keeper.through(v.front).request(t, g.stepOf(v.persona))
	}
	responses, errs := make([]response, len(visits)), make([]error, len(visits))
	var sending sync.WaitGroup
	for i, request := range requests {
		sending.Go(func() { responses[i], errs[i] = exchange(request) })
	}
	sending.Wait()
	err := errors.Join(errs...)
	if err != nil {
		t.Fatalf("%s: %v", g.trial.request.where, err)
	}
	replies := map[visit]response{}
	for i, r := range responses {
		g.note(requests[i].Method, requests[i].URL.Path, r)
		replies[visits[i]] = r
	}
	if slices.ContainsFunc(responses, g.wrote) {
		g.clear(t)
		return nil
	}
	return replies
}

// send makes a request at a front. If statuses are given, it must get one of them.
func (g *stage) send(t *testing.T, front string, st *step, statuses ...int) response {
	via := g.keeper.through(front)
	r := via.send(t, st)
	if len(statuses) > 0 && !slices.Contains(statuses, r.status) {
		t.Fatalf("%s: %s %s%s gave %d, want %d: %.300s", st.where, st.method, front, st.path, r.status, statuses[0], r.body)
	}
	g.note(st.method, via.fill(t, st.where, st.path), r)
	return r
}

// note keeps track of what a request has made or deleted.
func (g *stage) note(method, path string, r response) {
	id := gjson.Get(r.body, "[credential.access,*.id,*.0.id].0").Str // some of Keystone's links lead nowhere
	switch {
	case method == http.MethodPost && r.status == http.StatusCreated && id != "":
		g.keeper.created = append(g.keeper.created, path+"/"+id)
	case method == http.MethodPut && (r.status == http.StatusCreated || r.status == http.StatusNoContent):
		g.keeper.created = append(g.keeper.created, path)
	case method == http.MethodDelete && r.status == http.StatusNoContent:
		g.keeper.created = slices.DeleteFunc(g.keeper.created, func(made string) bool { return made == path })
	}
}

// clear takes back all that was made and changed since the stage was prepared.
func (g *stage) clear(t *testing.T) {
	if !g.ready {
		return
	}
	for _, path := range slices.Backward(slices.Clone(g.keeper.created)) {
		g.keeper.remove(t, path)
	}
	for _, st := range g.trial.undo {
		g.send(t, g.keeper.base, st, st.status, http.StatusNotFound)
	}
	g.keeper.created = nil
	g.ready = false
}
