package pipeline

import (
	"context"
	"errors"

	"github.com/quoin-identity/quoin/internal/auth/token"
	"github.com/quoin-identity/quoin/internal/fair"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/quota"
	"github.com/quoin-identity/quoin/internal/storage/state"
)

// This file gives each call its share of the server: a requester to take turns as, a place among that
// requester's requests, and a meter for its work.

// How many requests one user or address, and one domain or network, has under way. Others wait.
const userPlaces, domainPlaces, sparePlaces = 32, 96, 128

// waitingSize is about how many bytes a request holds, beside its body, while it waits for a place.
const waitingSize = 48 << 10

// A body that is longer than lightBody needs a place before it is parsed.
const lightBody, bodyBytesPerWork, tokenBytesPerWork = 4 << 10, 16, 64

// operatorRule tells those who run the cloud from its tenants.
const operatorRule = "identity:create_domain"

func (p *Pipeline) setLimits() {
	p.requests.Member = fair.Bound{Places: userPlaces, Weight: p.RequestQuota / 2}
	p.requests.Group, p.requests.Spare = fair.Bound{Places: domainPlaces, Weight: p.RequestQuota}, sparePlaces
	p.records.Member.Places, p.records.Group.Places = 1, 1
}

// share is what a call has of the server.
type share struct {
	// requester is zero until it is first needed, and ctx is nil.
	requester fair.Requester
	ctx       context.Context
	operator  bool
	// place is nil until the call has one.
	place   *fair.Place
	meter   fair.Meter
	metered state.Metered
	// discardedBefore is how many bytes of records had been discarded when the view was taken.
	discardedBefore int64
}

// Requester returns the caller or, if that is not known, the client's address.
func (c *Call) Requester() fair.Requester {
	if c.requester == (fair.Requester{}) {
		c.requester = fair.AtAddress(c.client())
	}
	return c.requester
}

// Context returns the request's context, which names the call's requester.
func (c *Call) Context() context.Context {
	if c.ctx == nil {
		c.ctx = fair.WithRequester(c.Request.Context(), c.Requester())
	}
	return c.ctx
}

var noTarget Target

// actFor makes a token's user the call's requester.
func (c *Call) actFor(t *token.Token) {
	c.requester, c.ctx = fair.Requester{Group: t.User.DomainID, Member: t.User.ID}, nil
	c.operator = c.Policy().Allows(operatorRule, t, &noTarget)
}

// recognize finds the requester of a request that has a valid token. It authenticates nobody: the guard
// validates that token again, after any wait.
func (c *Call) recognize() bool {
	err := c.Node.Tokens.Validate(&c.Caller, []byte(c.Request.Header.Get(AuthTokenHeader)), false)
	if err == nil {
		c.actFor(&c.Caller)
	}
	c.Caller = token.Token{}
	return err == nil
}

// waitForPlace waits for a place, which the call keeps until its reply has been made. An operator needs none.
func (c *Call) waitForPlace() (err error) {
	if c.place != nil || c.operator {
		return nil
	}
	c.meter.Rest()
	c.place, err = c.shared.requests.Enter(c.Context(), c.Requester(), waitingSize+c.BodySize)
	if errors.Is(err, fair.ErrBacklog) {
		const text = "Too many of your requests are under way. They would exceed your share of the request quota of %d bytes."
		return tooSoon{fault.TooMany.Errorf(text, c.shared.RequestQuota).Because(err), 1}
	}
	return waitedTooLong(err)
}

func waitedTooLong(err error) error {
	if err == nil {
		return nil
	}
	return fault.Unavailable.Errorf("The request has waited too long behind others of yours, or of your domain.").Because(err)
}

// release gives up the call's share.
func (c *Call) release() {
	c.meter.Rest()
	if c.place != nil {
		c.place.Leave()
		c.place = nil
	}
}

// Spend implements [state.Meter].
func (c *Call) Spend(units int) { c.meter.Spend(units) }

// RefreshView moves the call's view to the latest state.
func (c *Call) RefreshView() {
	c.metered = state.Metered{View: c.Node.DB.Snapshot(), Meter: &c.meter}
	c.View, c.discardedBefore = &c.metered, c.Node.DB.Discards.Bytes()
}

// DropView lets go of the call's view, so that a long reply or a long deletion keeps no old record.
func (c *Call) DropView() { c.metered.View = nil }

// HoldRecord waits until no other call holds the record with a key.
func (c *Call) HoldRecord(key string) (*fair.Place, error) {
	c.meter.Rest()
	place, err := c.shared.records.Enter(c.Context(), fair.Requester{Group: key, Member: c.Requester().Member}, 0)
	return place, waitedTooLong(err)
}

// Quota returns the limits that hold for the caller.
func (c *Call) Quota() quota.Limits {
	if c.operator {
		return c.shared.Quota.ForOperator()
	}
	return c.shared.Quota
}
