package pipeline

import (
	"cmp"
	"errors"
	"slices"

	"github.com/quoin-identity/quoin/internal/auth/policy"
	"github.com/quoin-identity/quoin/internal/auth/token"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/storage/state"
)

// The headers of the caller's token, and of the token that it asks about.
const (
	AuthTokenHeader    = "X-Auth-Token"
	SubjectTokenHeader = "X-Subject-Token"
)

// guard authenticates the caller and checks the route's rule. No handler runs
// before it has passed.
func (c *Call) guard() error {
	c.Rule, c.Target = c.Route.Rule, Target{Params: c.Params, Query: c.Query, Body: c.Body}
	if c.Route.Check != nil {
		err := c.Route.Check(c)
		if err == nil && c.actor().Authorization != nil {
			c.actFor(c.actor())
		}
		return err
	}
	if c.Rule == Public {
		return nil
	}
	known := c.recognize()
	if known {
		if err := c.waitForPlace(); err != nil {
			return err
		}
	}
	if err := c.Node.Tokens.Validate(&c.Caller, []byte(c.Request.Header.Get(AuthTokenHeader)), false); err != nil {
		return AsCaller(err)
	}
	c.Spend(c.Caller.Size() / tokenBytesPerWork)
	if err := AllowDelegate(&c.Caller, c.Route.Allows, c.Request.Method, c.Path); err != nil {
		return err
	}
	c.RefreshView()
	missing := c.LoadPathRecords()
	if missing != nil && c.Route.MissingFirst {
		if early := c.LoadPathRecords(c.Route.MissingLater...); early != nil {
			return early
		}
	}
	if c.Route.BuildTarget != nil {
		if err := c.Route.BuildTarget(c); err != nil {
			return err
		}
	}
	if err := c.loadSubject(); err != nil {
		return err
	}
	return cmp.Or(c.Enforce(c.Rule, &c.Target), missing)
}

func (c *Call) guardAgain(tx *state.Tx) error {
	if c.Caller.Authorization == nil { // the route takes no token, or has a check of its own
		return nil
	}
	caller, err := c.Node.Tokens.Confirm(tx, &c.Caller)
	if err != nil {
		return AsCaller(err)
	}
	if !slices.Equal(caller.Roles, c.Caller.Roles) && !c.Policy().Allows(c.Rule, caller, &c.Target) {
		return fault.Refused(c.Rule)
	}
	return nil
}

// AsCaller turns the refusal of the token that a request is made with into a 401.
func AsCaller(err error) error {
	if err != nil && errors.Is(err, token.ErrInvalid) {
		return fault.Unauthorized(fault.As(err).Cause)
	}
	return err
}

// Enforce refuses a caller who does not pass a rule for a target.
func (c *Call) Enforce(rule string, t policy.Target) error {
	if !c.Policy().Allows(rule, &c.Caller, t) {
		return fault.Refused(rule)
	}
	return nil
}
