package httpapi

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"time"

	"github.com/quoin-identity/quoin/internal/auth/policy"
)

// Prober takes requests through the guard and no further.
type Prober struct {
	api      *API
	pipeline *pipeline
	// call is the last request's, if the guard has come as far as to build its target.
	call *call
	// route is the path of the last request's route.
	route string
}

// Prober returns one that has the API's routes and rules.
func (a *API) Prober() (*Prober, error) {
	p := &Prober{api: a}
	env := a.pipeline.environment
	env.observer = func(_, route string, _ int, _ time.Duration) { p.route = route }
	var err error
	p.pipeline, err = newPipeline(env, p)
	return p, err
}

// Routes returns the API's, each of which notes its call and has a handler that does nothing.
func (p *Prober) Routes() []route {
	noting := func(step func(*call) error) func(*call) error {
		return func(c *call) error {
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
		if r.check != nil {
			r.check = noting(r.check)
		}
		r.buildTarget = noting(r.buildTarget)
		r.handle = func(*call) (*reply, error) { return done(nil) }
	}
	return routes
}

// Parameters returns the API's.
func (p *Prober) Parameters() (all []pathParameter) {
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
	var seen policy.Target = &c.target
	if q := c.validation; q != nil {
		seen = &q.subject
	}
	for _, key := range policy.Keys(c.rule) {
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
	return c.rule, keys, nil
}
