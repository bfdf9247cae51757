package pipeline

import (
	"context"
	"errors"
	"math"
	"net/netip"
	"strings"

	"github.com/quoin-identity/quoin/internal/auth/login"
	"github.com/quoin-identity/quoin/internal/fair"
	"github.com/quoin-identity/quoin/internal/fault"
)

func (c *Call) client() netip.Addr {
	return c.shared.Client(c.peer(), strings.Join(c.Request.Header.Values("X-Forwarded-For"), ","))
}

// Client returns the address of a peer or, for a trusted proxy, that of the last hop in its
// X-Forwarded-For which is not one.
func (p *Pipeline) Client(address netip.Addr, hops string) netip.Addr {
	for hops != "" && p.Trusts(address) {
		comma := strings.LastIndexByte(hops, ',')
		hop := strings.TrimSpace(hops[comma+1:])
		next, err := netip.ParseAddr(hop)
		if withPort, notOne := netip.ParseAddrPort(hop); notOne == nil {
			next, err = withPort.Addr(), nil
		}
		if err != nil {
			break
		}
		address, hops = next.Unmap().WithZone(""), hops[:max(comma, 0)]
	}
	return address
}

// tooSoon is a request that must wait some seconds.
type tooSoon struct {
	error
	seconds int
}

func (t tooSoon) Unwrap() error { return t.error }

// attempt tries the secrets of some accounts, unless this client has got one of them
// wrong too often. Counting by both keeps a proxy's other users, and the account's other
// clients, out of it.
func (c *Call) attempt(accounts []string, try func(context.Context) error) error {
	if c.shared.Failures == nil || len(accounts) == 0 {
		return try(c.Context())
	}
	client := fair.ClientAddress(c.client()).As16()
	ctx := login.WithHiddenCount(c.Context(), c.shared.Failures.Twin(), string(client[:]))
	return c.countOpenly(string(client[:]), accounts, func() error { return try(ctx) })
}

// countOpenly keeps the counts that give 429 when they run out.
func (c *Call) countOpenly(client string, accounts []string, try func() error) (err error) {
	if len(accounts) == 0 {
		return try()
	}
	key := client + accounts[0]
	wait, err := c.shared.Failures.Begin(c.Context(), key, c.Node.DB.Now)
	if err != nil {
		return login.TooManyUnderWay(err)
	}
	if wait > 0 {
		seconds := int(math.Ceil(wait.Seconds()))
		return tooSoon{fault.TooMany.Errorf("There have been too many failed logins. Try again in %d s.", seconds), seconds}
	}
	defer func() { c.shared.Failures.End(key, c.Node.DB.Now(), errors.Is(err, login.ErrWrongSecret)) }()
	return c.countOpenly(client, accounts[1:], try)
}

// Login is how every route logs a user in.
func (c *Call) Login(req login.Request) (result *login.Result, err error) {
	req.Meter = &c.meter
	err = c.attempt(req.Accounts(c.Node.DB.Snapshot()), func(ctx context.Context) (err error) {
		result, err = c.Node.Logins.Login(ctx, req)
		if !strings.HasSuffix(c.Route.Path, "/s3tokens") { // which, like a validation, comes with every use of a service
			c.TriedLogin = true
			c.auditLogin(req, result, err)
		}
		return err
	})
	return result, err
}

// ChangePassword is how every route lets a user change the user's own password. A wrong
// original counts as a failed login.
func (c *Call) ChangePassword(userID, original, next string) error {
	account := login.Ref{ID: userID}.Account(c.Node.DB.Snapshot())
	return c.attempt([]string{account}, func(ctx context.Context) error { return c.Node.Logins.ChangePassword(ctx, userID, original, next) })
}
