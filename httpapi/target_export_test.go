package httpapi

import (
	"net/http"
	"strings"

	"github.com/quoin-identity/quoin/internal/auth/policy"
)

// Supplied takes a request through the guard and no further. It returns the rule, and those of
// the rule's keys that have a value. For a whole record or body, it asks for the id or for "probe".
func (a *API) Supplied(r *http.Request) (rule string, keys []string, err error) {
	c := &call{shared: a.pipeline, node: a.pipeline.node, request: r}
	if _, err := c.findRoute(); err != nil {
		return "", nil, err
	}
	if err := c.readInput(); err != nil {
		return "", nil, err
	}
	_ = c.guard() // whatever it decides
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
