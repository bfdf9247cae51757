package revocation

import (
	"context"
	"slices"

	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/storage/store"
	"github.com/quoin-identity/quoin/revindex"
)

// Retained holds the live events, posted by an operator, that name a role or an endpoint.
//
// A token can lose a role or an endpoint, and would then stop matching such an event. So the index
// has the event a second time, with its [Event.PastID] in place of the role and the endpoint. That
// id is added to the role ids of every token that has had them at any time since the event.
var (
	Retained       = state.NewTable("standing_event", "revocation event", (*Event).ID)
	RetainedByRole = Retained.Index(func(e *Event) string { return e.RoleID })
)

// AnyRetained reports whether there is a retained event, for which history must be kept.
func AnyRetained(v state.View) bool {
	for range Retained.All(v) {
		return true
	}
	return false
}

// PastID returns the id that marks a token as having had the event's role and endpoint. It is
// matched as a role id, and can't be a real one because it has a zero byte.
func (e *Event) PastID() string { return state.Join("", e.ID()) }

// InThePast returns the criteria that match by [Event.PastID].
func (e *Event) InThePast() Criteria {
	c := e.Criteria
	c.RoleID, c.EndpointID = e.PastID(), ""
	return c
}

// RecordAndRetain is [Record] for an event that must outlast its role or its endpoint.
func RecordAndRetain(tx *state.Tx, e *Event) error {
	if err := Record(tx, e); err != nil {
		return err
	}
	if e.RoleID == "" && e.EndpointID == "" {
		return nil
	}
	return Retained.Put(tx, e)
}

// Adopt stages an event from elsewhere with its own times. Its RevokedAt must be later than
// any in the store.
func Adopt(tx *state.Tx, e *Event) error {
	if err := events.Append(tx, e.ID(), e); err != nil {
		return err
	}
	if e.RoleID == "" {
		return nil
	}
	return Retained.Put(tx, e)
}

// Stored returns the events of a store that need not have been loaded, oldest first.
func Stored(ctx context.Context, s store.Store) (all []*Event, err error) {
	for e, err := range events.In(ctx, s, "") {
		if err != nil {
			return nil, err
		}
		all = append(all, e)
	}
	return all, nil
}

// Pending reports whether an event that shares tx's commit, and so is not in the index
// yet, may match a token. It takes every expiry to match.
func Pending(tx *state.Tx, facts revindex.Facts, t *revindex.Token) bool {
	among := func(id string, ids []string) bool { return id == "" || slices.Contains(ids, id) }
	is := func(id, wanted [16]byte) bool { return id == [16]byte{} || id == wanted }
	for e := range events.Staged(tx) {
		if t.IssuedAt <= e.IssuedBefore && is(e.AuditID, t.AuditID) && is(e.AuditChainID, t.AuditChainID) &&
			among(e.UserID, facts.UserIDs) && among(e.DomainID, facts.DomainIDs) && among(e.ProjectID, facts.ProjectIDs) &&
			among(e.RoleID, facts.RoleIDs) && among(e.TrustID, facts.TrustIDs) && among(e.ConsumerID, facts.ConsumerIDs) &&
			among(e.AccessTokenID, facts.AccessTokenIDs) && among(e.EndpointID, facts.EndpointIDs) {
			return true
		}
	}
	return false
}
