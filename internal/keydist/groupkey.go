package keydist

import (
	"context"
	"time"

	"github.com/quoin-identity/quoin/internal/keydist/kdswire"
	"github.com/quoin-identity/quoin/internal/storage/seal"
	"github.com/quoin-identity/quoin/internal/storage/state"
)

// renewAhead is how long before the end of its lifetime a group key gives way to
// the next, unless that is more than a quarter of the lifetime.
const renewAhead = 2 * time.Minute

// groupKey is one generation of a group's key. Times are Unix microseconds.
type groupKey struct {
	Group string    `msgpack:"group"`
	Key   sealedKey `msgpack:"key"`
	// RenewAt is when the group's bare name stops meaning this key.
	RenewAt int64 `msgpack:"renew_at"`
	// Until is the end of the grace of the last ticket that the key may seal. It is
	// fixed in advance, so that a ticket needs no write and members can cache it.
	Until int64 `msgpack:"until"`
}

var (
	groupKeys = state.Expiring(
		state.NewTable("kds_group_key", "group key", func(k *groupKey) string { return kdswire.Qualify(k.Group, k.Key.Generation) }),
		func(k *groupKey) int64 { return k.Until })
	_ = seal.In(groupKeys, func(k *groupKey, again seal.Again) { k.Key.reseal(k.Group, again) })
	_ = state.OwnedBy(groupKeys, Groups, func(k *groupKey) string { return k.Group })
)

// exactGroupKey returns the generation that a reference names. It never mints one.
func exactGroupKey(v state.View, ref kdswire.Ref, neededUntil time.Time) (*groupKey, error) {
	k := groupKeys.Find(v, kdswire.Qualify(ref.Name, ref.Generation))
	if k == nil || k.Until <= neededUntil.UnixMicro() {
		return nil, missingGeneration(ref)
	}
	return k, nil
}

// currentGroupKey returns the key that a group's bare name means, or nil if a new
// one is due. So it is for a key that was minted while the clock was ahead.
func (s *Server) currentGroupKey(v state.View, group string, now time.Time) *groupKey {
	tooLate := now.Add(s.GroupKeyLifetime + kdswire.MaxSkew).UnixMicro()
	if c := counters.Find(v, group); c != nil {
		if k := groupKeys.Find(v, kdswire.Qualify(group, c.Last)); k != nil && now.UnixMicro() < k.RenewAt && k.RenewAt < tooLate {
			return k
		}
	}
	return nil
}

// mintIfDue returns a group's current key.
func (s *Server) mintIfDue(ctx context.Context, group string, now time.Time) (k *groupKey, err error) {
	k = s.currentGroupKey(s.DB.Snapshot(), group, now)
	if k != nil {
		return k, nil
	}
	err = s.DB.Update(ctx, func(tx *state.Tx) error {
		k = s.currentGroupKey(tx, group, now)
		if k != nil {
			return nil // another request was first
		}
		key, err := sealNext(tx, s.Master, group, kdswire.NewKey())
		if err != nil {
			return err
		}
		end := now.Add(s.GroupKeyLifetime)
		k = &groupKey{group, key, end.Add(-min(renewAhead, s.GroupKeyLifetime/4)).UnixMicro(), end.Add(s.TicketLifetime + kdswire.MaxSkew).UnixMicro()}
		return groupKeys.Put(tx, k)
	})
	return k, err
}
