package importer

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/keystone/keystonedb"
	"github.com/quoin-identity/quoin/internal/model/revocation"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/storage/store"
	"github.com/quoin-identity/quoin/internal/storage/timeline"
)

// restOfSecond is how much later than its whole second an event of Keystone's may have been.
const restOfSecond = 999_999

// events adds those of Keystone's that the store lacks. Each is dated after all that the
// store has, so that a client who polls with a time misses none.
func (b *builder) events(old former) {
	stored := old.events
	known, last := map[revocation.Criteria]bool{}, int64(0)
	for _, e := range stored {
		known[e.Criteria], last = true, e.RevokedAt
	}
	// An import may take an endpoint out of any catalog, and can't note whose catalogs had it.
	// So an event that names one is widened to all the tokens that meet its other criteria.
	for _, e := range stored {
		wider := e.Criteria
		wider.EndpointID, wider.RoleID = "", ""
		if e.EndpointID != "" && !known[wider] {
			known[wider], last = true, last+1
			b.note("revocation_event", revocation.Adopt(b.tx, &revocation.Event{RevokedAt: last, Criteria: wider}), e.ID)
		}
	}
	rows := slices.SortedFunc(slices.Values(b.Events), func(x, y keystonedb.Event) int {
		return cmp.Or(cmp.Compare(x.RevokedAt, y.RevokedAt), cmp.Compare(x.ID, y.ID))
	})
	each(b, "revocation_event", rows, func(r *keystonedb.Event) string { return strconv.FormatInt(r.ID, 10) }, func(r *keystonedb.Event) error {
		c, err := criteriaOf(r)
		// Quoin's own tokens have microseconds, and it may have issued some in that second.
		late := c
		late.IssuedBefore += restOfSecond
		if old.timeline != nil {
			late.IssuedBefore = lastStampAt(old.timeline, late.IssuedBefore)
		}
		if err != nil || known[c] || known[late] {
			return err
		}
		if old.hasKeys {
			c = late
		}
		last = max(last+1, int64(r.RevokedAt), c.IssuedBefore)
		return revocation.Adopt(b.tx, &revocation.Event{RevokedAt: last, Criteria: c})
	})
}

// lastStampAt returns the stamp that covers the tokens which Quoin has issued by a time. The last
// checkpoint's stamps have no end yet, but one second's can't reach a second past their first.
func lastStampAt(times *timeline.Timeline, at int64) int64 {
	const anyAge = 100 * 365 * 24 * time.Hour
	return min(times.LastStampAt(at, anyAge), max(at, times.Last().From+restOfSecond))
}

// keepHistory stages the roles, grants and memberships that the import takes away, if one of the
// store's events names a role. Tokens that were revoked for having it then stay revoked.
func (b *builder) keepHistory(s store.Store, stored []*revocation.Event) error {
	for _, e := range slices.Backward(stored) {
		if e.RoleID != "" {
			return state.KeepReplaced(b.ctx, b.tx, s, e.RevokedAt+1)
		}
	}
	return nil
}

func criteriaOf(r *keystonedb.Event) (revocation.Criteria, error) {
	c := revocation.Criteria{
		IssuedBefore: int64(r.IssuedBefore), ExpiresAt: int64(r.ExpiresAt), UserID: r.UserID, ProjectID: r.ProjectID, DomainID: r.DomainID,
		RoleID: r.RoleID, TrustID: r.TrustID, ConsumerID: r.ConsumerID, AccessTokenID: r.AccessTokenID,
	}
	for id, text := range map[*[16]byte]string{&c.AuditID: r.AuditID, &c.AuditChainID: r.AuditChainID} {
		parsed, err := format.ParseAuditID(text)
		*id = parsed
		if err != nil && text != "" {
			return c, fmt.Errorf("an id can't be read: %w", err)
		}
	}
	if !c.NamesEntity() {
		return c, errors.New("they name no user, project, token or the like")
	}
	return c, nil
}
