package httpapi

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/jsonbody"
	"github.com/quoin-identity/quoin/internal/policy"
	"github.com/quoin-identity/quoin/internal/state"
	"github.com/quoin-identity/quoin/internal/token"
)

const (
	authTokenHeader    = "X-Auth-Token"
	subjectTokenHeader = "X-Subject-Token"
)

// guard authenticates the caller and checks the route's rule. No handler runs
// before it has passed.
func (c *call) guard() error {
	c.rule, c.target = c.route.rule, target{params: c.params, facts: map[string]func() any{}}
	if c.route.check != nil {
		return c.route.check(c)
	}
	if c.rule == public {
		return nil
	}
	if err := c.node.Tokens.Validate(&c.caller, []byte(c.request.Header.Get(authTokenHeader)), false); err != nil {
		return asCaller(err)
	}
	if err := admit(&c.caller, c.route.admits, c.request.Method, c.path); err != nil {
		return err
	}
	c.view = c.node.DB.Snapshot()
	missing := c.loadPathRecords()
	if missing != nil && c.route.missingFirst {
		return missing
	}
	if c.route.aim != nil {
		if err := c.route.aim(c); err != nil {
			return err
		}
	}
	return cmp.Or(c.enforce(c.rule, &c.target), missing)
}

func (c *call) guardAgain(tx *state.Tx) error {
	if c.caller.Grant == nil { // the route takes no token, or has a check of its own
		return nil
	}
	caller, err := c.node.Tokens.Confirm(tx, &c.caller)
	if err != nil {
		return asCaller(err)
	}
	if !slices.Equal(caller.Roles, c.caller.Roles) && !c.policy.Load().Allows(c.rule, caller, &c.target) {
		return fault.Refused(c.rule)
	}
	return nil
}

// asCaller turns the refusal of the token that a request is made with into a 401.
func asCaller(err error) error {
	if err != nil && errors.Is(err, token.ErrInvalid) {
		return fault.Unauthorized(fault.As(err).Cause)
	}
	return err
}

func (c *call) enforce(rule string, t policy.Target) error {
	if !c.policy.Load().Allows(rule, &c.caller, t) {
		return fault.Refused(rule)
	}
	return nil
}

// target is what a rule can know of a call: the path's parameters by name, and
// records under "target.", as replies show them. A record is rendered only if a
// rule asks about it.
type target struct {
	params map[string]string
	facts  map[string]func() any
}

func (t *target) set(name string, value any) { t.facts[name] = func() any { return value } }

// about returns a target of one record.
func about(name string, show func() any) *target {
	return &target{facts: map[string]func() any{name: show}}
}

// Fact implements [policy.Target].
func (t *target) Fact(path string) (policy.Value, bool) {
	rest, ok := strings.CutPrefix(path, "target.")
	if !ok {
		value, ok := t.params[path]
		return policy.Text(value), ok
	}
	name, rest, _ := strings.Cut(rest, ".")
	if show := t.facts[name]; show != nil {
		document, err := jsonbody.Marshal(show())
		if values := policy.Values(document, rest); err == nil && len(values) == 1 {
			return values[0], true
		}
	}
	return policy.Value{}, false
}

// pathRecord looks up the record that a path's parameter names, and returns how
// to show it.
type pathRecord func(c *call, v state.View, id string) (show func() any, err error)

// pathRecords holds the parameters that name records. A rule sees user_id's as
// target.user, and so on. Each [collection] adds its own.
var pathRecords = map[string]pathRecord{}

// loadPathRecords adds the path's records to the target, and returns the fault of
// the first that is missing.
func (c *call) loadPathRecords() (missing error) {
	for segment := range strings.SplitSeq(c.route.path, "/") {
		name, _ := parameter(segment)
		if load, id := pathRecords[name], c.params[name]; load != nil && id != "" && !c.route.creates {
			show, err := load(c, c.view, id)
			c.target.facts[strings.TrimSuffix(name, "_id")], missing = show, cmp.Or(missing, err)
		}
	}
	return missing
}
