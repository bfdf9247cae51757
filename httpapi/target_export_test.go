package httpapi

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"time"

	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/internal/auth/policy"
)

// Prober takes requests through the guard and no further.
type Prober struct {
	api      *API
	pipeline *pipeline.Pipeline
	// call is the last request's, if the guard has come as far as to build its target.
	call *pipeline.Call
	// route is the path of the last request's route.
	route string
}

// Prober returns one that has the API's routes and rules.
func (a *API) Prober() (*Prober, error) {
	p := &Prober{api: a}
	env := a.pipeline.Environment
	env.Observer = func(_, route string, _ int, _ time.Duration) { p.route = route }
	var err error
	p.pipeline, err = pipeline.New(env, a.pipeline.Policy.Load(), p)
	return p, err
}

// Routes returns the API's, each of which notes its call and has a handler that does nothing.
func (p *Prober) Routes() []pipeline.Route {
	noting := func(step func(*pipeline.Call) error) func(*pipeline.Call) error {
		return func(c *pipeline.Call) error {
			p.call = c
			if step == nil {
				return nil
			}
			return step(c)
		}
	}
	routes := slices.Clone(p.api.pipeline.Routes())
	for i := range routes {
		r := &routes[i]
		if r.Check != nil {
			r.Check = noting(r.Check)
		}
		r.BuildTarget = noting(r.BuildTarget)
		r.Handle = func(*pipeline.Call) (*pipeline.Reply, error) { return pipeline.Done(nil) }
	}
	return routes
}

// Parameters returns the API's.
func (p *Prober) Parameters() (all []pipeline.PathParameter) {
	for _, subject := range p.api.subjects {
		all = append(all, subject.Parameters()...)
	}
	return all
}

// Supplied returns a request's rule, and those of the rule's keys that have a value, whatever the
// guard decides. For a whole record or body, it asks for the id or for "probe".
func (p *Prober) Supplied(r *http.Request) (rule string, keys []string, err error) {
	p.call = nil
	answer := httptest.NewRecorder()
	p.pipeline.ServeHTTP(answer, r)
	c := p.call
	switch {
	case c == nil && p.route != "" && answer.Code == http.StatusNotFound: // a missing record comes before the rule
		return "", nil, nil
	case c == nil:
		return "", nil, fmt.Errorf("the guard has built no target: %d %s", answer.Code, answer.Body)
	}
	var seen policy.Target = &c.Target
	if q := c.Validation; q != nil {
		seen = &q.Subject
	}
	for _, key := range policy.Keys(c.Rule) {
		asked := []string{key}
		if strings.HasSuffix(key, ".") {
			asked = []string{key + "id", key + "probe"}
		}
		for _, one := range asked {
			if _, ok := seen.Fact(one); ok {
				keys = append(keys, key)
			}
		}
	}
	return c.Rule, keys, nil
}
