package httpapi

import (
	"cmp"
	"errors"
	"slices"

	"github.com/quoin-identity/quoin/internal/auth/policy"
	"github.com/quoin-identity/quoin/internal/auth/token"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/storage/state"
)

const (
	authTokenHeader    = "X-Auth-Token"
	subjectTokenHeader = "X-Subject-Token"
)

// guard authenticates the caller and checks the route's rule. No handler runs
// before it has passed.
func (c *call) guard() error {
	c.rule, c.target = c.route.rule, target{params: c.params, query: c.query, body: c.body}
	if c.route.check != nil {
		return c.route.check(c)
	}
	if c.rule == public {
		return nil
	}
	if err := c.node.Tokens.Validate(&c.caller, []byte(c.request.Header.Get(authTokenHeader)), false); err != nil {
		return asCaller(err)
	}
	if err := allowDelegate(&c.caller, c.route.allows, c.request.Method, c.path); err != nil {
		return err
	}
	c.view = c.node.DB.Snapshot()
	missing := c.loadPathRecords()
	if missing != nil && c.route.missingFirst {
		if early := c.loadPathRecords(c.route.missingLater...); early != nil {
			return early
		}
	}
	if c.route.buildTarget != nil {
		if err := c.route.buildTarget(c); err != nil {
			return err
		}
	}
	if err := c.loadSubject(); err != nil {
		return err
	}
	return cmp.Or(c.enforce(c.rule, &c.target), missing)
}

func (c *call) guardAgain(tx *state.Tx) error {
	if c.caller.Authorization == nil { // the route takes no token, or has a check of its own
		return nil
	}
	caller, err := c.node.Tokens.Confirm(tx, &c.caller)
	if err != nil {
		return asCaller(err)
	}
	if !slices.Equal(caller.Roles, c.caller.Roles) && !c.policy().Allows(c.rule, caller, &c.target) {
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
	if !c.policy().Allows(rule, &c.caller, t) {
		return fault.Refused(rule)
	}
	return nil
}
