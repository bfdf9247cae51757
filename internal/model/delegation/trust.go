package delegation

import (
	"errors"
	"slices"

	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/assignment"
	"github.com/quoin-identity/quoin/internal/model/identity"
	"github.com/quoin-identity/quoin/internal/model/resource"
	"github.com/quoin-identity/quoin/internal/model/revocation"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

// Trust lends the roles of its user, the trustor, to another user.
type Trust struct {
	Delegation `msgpack:",inline"`
	TrusteeID  string `msgpack:"trustee"`
	// Impersonation makes the trustee's tokens show the trustor.
	Impersonation bool `msgpack:"impersonation"`
	// RemainingUses is how many more logins there may be, or nil for any number.
	RemainingUses *int64 `msgpack:"uses"`
	// NeededUntil is the latest expiry of the tokens that counted uses have given.
	NeededUntil int64 `msgpack:"needed_until"`
	// Depth is how many more times the trust may be passed on.
	Depth int64 `msgpack:"depth"`
	// ParentID is the trust that this one was redelegated from.
	ParentID string         `msgpack:"parent"`
	Extra    jsonbody.Extra `msgpack:"extra"`
}

// The table of trusts, and its indexes.
var (
	Trusts          = declare[Trust]("trust", "trust")
	TrustsByTrustor = ownedByUser(Trusts)

	_ = state.Expiring(Trusts, func(t *Trust) int64 { return t.ExpiresAt }).OnDelete(revokeTrust)
	_ = state.OwnedBy(Trusts, Trusts, func(t *Trust) string { return t.ParentID })

	TrustsByTrustee = state.OwnedBy(Trusts, identity.Users, func(t *Trust) string { return t.TrusteeID })
)

func revokeTrust(tx *state.Tx, t *Trust) error {
	if t.Expired(tx.Now().UnixMicro()) {
		return nil // so have its tokens
	}
	return revocation.Revoke(tx, revocation.Criteria{TrustID: t.ID})
}

// Usable reports whether the trust can still give a token. One that can't is gone
// as far as clients can tell.
func (t *Trust) Usable(now int64) bool {
	return !t.Expired(now) && (t.RemainingUses == nil || *t.RemainingUses > 0)
}

// chain returns t, the trust that it came from, and so on.
func (t *Trust) chain(v state.View) []*Trust {
	chain := []*Trust{t}
	for t.ParentID != "" {
		t = Trusts.Find(v, t.ParentID)
		chain = append(chain, t)
	}
	return chain
}

// lacking returns a role that some trust in the chain lends without having it.
func (t *Trust) lacking(v state.View) (roleID string) {
	chain := t.chain(v)
	has := assignment.Effective(v, chain[len(chain)-1].UserID, t.Scope())
	for _, trust := range slices.Backward(chain) {
		for _, id := range trust.RoleIDs {
			if !assignment.Includes(has, id) {
				return id
			}
		}
		has = assignment.WithImplied(v, trust.RoleIDs)
	}
	return ""
}

// DescendsFrom reports whether t is a trust, or was redelegated from it.
func (t *Trust) DescendsFrom(v state.View, id string) bool {
	return slices.ContainsFunc(t.chain(v), func(trust *Trust) bool { return trust.ID == id })
}

// ErrRoleLost is a trust whose trustor no longer has all that it lends.
var ErrRoleLost = errors.New("the trustor has lost a delegated role")

func (d *Resolved) resolveTrust(v state.View) error {
	d.Delegation = d.Trust.Delegation
	if d.Trust.Impersonation {
		d.ActingAs = d.Trust.UserID
	}
	for _, t := range d.Trust.chain(v) {
		d.Parties = append(d.Parties, t.UserID, t.TrusteeID)
		d.TrustIDs = append(d.TrustIDs, t.ID)
	}
	for _, id := range d.Parties {
		if _, _, err := identity.Active(v, id); err != nil {
			return errors.Join(ErrPartyDisabled, err)
		}
	}
	if d.Trust.lacking(v) != "" {
		return ErrRoleLost
	}
	d.Roles = assignment.WithImplied(v, d.RoleIDs)
	return nil
}

// ErrPartyDisabled is a trust with a trustor or a trustee who is disabled.
var ErrPartyDisabled = errors.New("a user in the chain of trusts is disabled")

// Passing is what a request says about passing a trust on.
type Passing struct {
	Allowed bool
	// Depth is nil for as deep as may be.
	Depth *int64
}

// CreateTrust stages a trust. If it has a parent, it must lie within that.
func CreateTrust(tx *state.Tx, t *Trust, passing Passing, maxDepth int64) error {
	if t.ProjectID != "" && len(t.RoleIDs) == 0 {
		return fault.Refused("create a trust on a project without a role")
	}
	if _, err := identity.Users.Get(tx, t.TrusteeID); err != nil {
		return err
	}
	if t.ProjectID != "" {
		if _, err := resource.Projects.Get(tx, t.ProjectID); err != nil {
			return err
		}
	}
	if t.ParentID != "" {
		parent, err := Trusts.Get(tx, t.ParentID)
		if err != nil {
			return err
		}
		if err := t.fitWithin(tx, parent); err != nil {
			return err
		}
		maxDepth = min(maxDepth, parent.Depth-1)
	}
	if id := t.lacking(tx); id != "" {
		return fault.Missing("role", id)
	}
	if passing.Allowed {
		t.Depth = maxDepth
		if passing.Depth != nil {
			t.Depth = *passing.Depth
		}
	}
	switch {
	case t.Depth > maxDepth:
		return fault.Forbidden.Errorf("Requested redelegation depth of %d is greater than allowed %d.", t.Depth, maxDepth)
	case t.Depth > 0 && t.RemainingUses != nil:
		return fault.Invalid.Errorf("remaining_uses must not be set if redelegation is allowed")
	}
	return Trusts.Put(tx, t)
}

// fitWithin refuses a redelegation that goes beyond its parent in any way.
func (t *Trust) fitWithin(v state.View, parent *Trust) error {
	if t.ExpiresAt == 0 {
		t.ExpiresAt = parent.ExpiresAt
	}
	lent := assignment.WithImplied(v, parent.RoleIDs)
	beyond := func(id string) bool { return !assignment.Includes(lent, id) }
	switch {
	case parent.Depth <= 0:
		return fault.Refused("redelegate a trust that does not allow it")
	case t.ProjectID != parent.ProjectID:
		return fault.Refused("redelegate a trust to another project")
	case slices.ContainsFunc(t.RoleIDs, beyond):
		return fault.Refused("redelegate a role that the trust does not have")
	case parent.ExpiresAt != 0 && t.ExpiresAt > parent.ExpiresAt:
		return fault.Refused("redelegate a trust beyond its expiry")
	case t.Impersonation && !parent.Impersonation:
		return fault.Refused("add impersonation to a redelegated trust")
	case t.RemainingUses != nil:
		return fault.Refused("set remaining_uses on a redelegated trust")
	}
	return nil
}

// UseTrust stages one use of a trust that counts them. After the last, the trust
// stays only as long as the tokens that it gave.
func UseTrust(tx *state.Tx, id string, tokenExpiresAt int64) error {
	old := Trusts.Find(tx, id)
	if old == nil || !old.Usable(tx.Now().UnixMicro()) {
		return fault.Unauthorized(errors.New("the trust has no uses left"))
	}
	t := *old
	t.NeededUntil = max(t.NeededUntil, tokenExpiresAt)
	t.RemainingUses = new(*old.RemainingUses - 1)
	if *t.RemainingUses == 0 {
		t.ExpiresAt = t.NeededUntil
	}
	return Trusts.Put(tx, &t)
}
