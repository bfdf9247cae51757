// Package revocation records revocation events, and feeds them to the index that
// validation probes. Events live in the store and in that index alone.
//
// An event is in the index before its transaction is acknowledged. Pruning never makes a token
// valid again, because it raises a horizon before which all tokens are refused. A [List] is safe
// for concurrent use.
package revocation

import (
	"cmp"
	"context"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"math"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/storage/clock"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/revindex"
)

// Criteria is [revindex.Event] as it is stored.
type Criteria struct {
	IssuedBefore      int64    `msgpack:"before"`
	AuditID           [16]byte `msgpack:"audit"`
	AuditChainID      [16]byte `msgpack:"chain"`
	UserID            string   `msgpack:"user"`
	ProjectID         string   `msgpack:"project"`
	DomainID          string   `msgpack:"domain"`
	RoleID            string   `msgpack:"role"`
	TrustID           string   `msgpack:"trust"`
	ConsumerID        string   `msgpack:"consumer"`
	AccessTokenID     string   `msgpack:"access_token"`
	EndpointID        string   `msgpack:"endpoint"`
	ExpiresAt         int64    `msgpack:"expires"`
	ExpiresAtOrAfter  int64    `msgpack:"expires_from"`
	ExpiresAtOrBefore int64    `msgpack:"expires_to"`
}

// NamesEntity reports whether c sets any criterion that is not a time.
func (c Criteria) NamesEntity() bool {
	c.IssuedBefore, c.ExpiresAt, c.ExpiresAtOrAfter, c.ExpiresAtOrBefore = 0, 0, 0, 0
	return c != Criteria{}
}

// narrowestID returns an id that every token which c matches must have, or [clock.Anyone].
func (c Criteria) narrowestID() string {
	return cmp.Or(c.TrustID, c.AccessTokenID, c.UserID, c.ConsumerID, c.ProjectID, c.DomainID, clock.Anyone)
}

// Event is a revocation. RevokedAt and IssuedBefore are stamps. RevokedAt is unique,
// and events are committed in its order.
type Event struct {
	RevokedAt int64 `msgpack:"at"`
	Criteria  `msgpack:",inline"`
	// Token is set if a token was revoked by presenting it.
	Token *Explicit `msgpack:"token"`
}

// Explicit is what the signed revocation list tells of a token.
type Explicit struct {
	MD5       [16]byte `msgpack:"md5"`
	ExpiresAt int64    `msgpack:"expires"`
}

// ID returns the event's id, which sorts as RevokedAt does.
func (e *Event) ID() string { return idAt(e.RevokedAt) }

// StampOf returns the RevokedAt that an event with an id has, or false if no event can have that id.
func StampOf(id string) (int64, bool) {
	stamp, err := strconv.ParseInt(id, 16, 64)
	return stamp, err == nil && idAt(stamp) == id && stamp < math.MaxInt64
}

func idAt(revokedAt int64) string {
	return hex.EncodeToString(binary.BigEndian.AppendUint64(make([]byte, 0, 8), uint64(max(revokedAt, 0))))
}

// timeBounds is what must be remembered about time once the events are gone.
type timeBounds struct {
	// Horizon is the latest IssuedBefore of any pruned event, or of [List.RevokeAll].
	Horizon int64 `msgpack:"horizon"`
	// Stamp is a time that every later event and token must come after.
	Stamp int64 `msgpack:"stamp"`
}

const boundsKey = "marks"

var (
	events      = state.NewLog[Event]("event")
	boundsTable = state.NewTable("revocation", "record", func(*timeBounds) string { return boundsKey })
)

// Revoke stages an event. Without an IssuedBefore it covers every token issued
// so far, and none issued after it is acknowledged.
func Revoke(tx *state.Tx, c Criteria) error {
	return Record(tx, &Event{Criteria: c})
}

// Record is [Revoke] for a new event, whose times it sets.
func Record(tx *state.Tx, e *Event) error {
	if !e.NamesEntity() {
		return fault.Invalid.Errorf("A revocation event must name at least one entity, such as a user_id or an audit_id.")
	}
	if err := tx.Checkpoint(); err != nil {
		return err
	}
	if e.Token != nil {
		e.RevokedAt = tx.Stamp() // it matches one token, whose issue time is known
	} else {
		e.RevokedAt = tx.RevocationTime(e.narrowestID())
	}
	if e.IssuedBefore == 0 || e.IssuedBefore > e.RevokedAt {
		e.IssuedBefore = e.RevokedAt
	}
	return events.Append(tx, e.ID(), e)
}

// List is one node's view of the events. It is safe for concurrent use.
type List struct {
	Index  *revindex.Index
	db     *state.DB
	newest atomic.Int64
	count  atomic.Int64
}

// Follow returns the events of db, which must not have been started yet.
func Follow(db *state.DB) *List {
	l := &List{Index: revindex.New(), db: db}
	db.Watch(events.Watch(func(e *Event) error {
		l.Index.Add(revindex.Event(e.Criteria))
		db.AdvanceCounter(e.RevokedAt)
		l.newest.Store(max(l.newest.Load(), e.RevokedAt))
		l.count.Add(1)
		return nil
	}), events.WatchDeletes(func(string) error {
		l.count.Add(-1)
		return nil
	}), Retained.Watch(func(e *Event) error {
		l.Index.Add(revindex.Event(e.InThePast()))
		return nil
	}), boundsTable.Watch(func(m *timeBounds) error {
		l.Index.Prune(m.Horizon)
		db.AdvanceCounter(m.Stamp)
		return nil
	}))
	db.OnReload(func() { l.count.Store(0) })
	return l
}

// Len returns how many events have not been pruned.
func (l *List) Len() int { return int(l.count.Load()) }

// Newest returns the time of the newest event, or zero. Every event up to it is
// in the store, and every event still to come is later.
func (l *List) Newest() int64 { return l.newest.Load() }

// Floor returns a stamp that every event still to come is later than. In a cluster each node has
// its own clock, so only a stamp that is in the store will do.
func (l *List) Floor(tx *state.Tx) (int64, error) {
	stamp := tx.Stamp()
	if l.db.Shared() == nil {
		l.db.Secure(stamp)
		return stamp, nil
	} else if told := boundsTable.Find(tx, boundsKey); told != nil {
		return told.Stamp, nil
	}
	return stamp, l.raiseBounds(tx, 0)
}

// Prune deletes the events that are older than an age at which every token has run
// out, and what was kept for them. Should the clock have misled it, those tokens
// are refused all the same.
func (l *List) Prune(ctx context.Context, age time.Duration) error {
	now := l.db.Now()
	cutoff := l.db.Timeline().OldBefore(now.Add(-age).UnixMicro(), now.UnixMicro())
	if err := l.pruneEvents(ctx, cutoff); err != nil {
		return err
	}
	if err := l.db.ForgetHistory(ctx, cutoff); err != nil {
		return err
	}
	upTo := l.db.Timeline().Spent(cutoff)
	if upTo == 0 {
		return nil
	}
	// Without their checkpoints, nothing would show that some tokens' expiries were too late.
	if err := l.db.Update(ctx, func(tx *state.Tx) error { return l.raiseBounds(tx, upTo) }); err != nil {
		return err
	}
	return l.db.DropCheckpoints(ctx, upTo)
}

func (l *List) pruneEvents(ctx context.Context, cutoff int64) error {
	const step = 20_000
	for {
		var old []*Event
		var horizon int64
		for e, err := range l.Since(ctx, 0) {
			if err != nil {
				return err
			}
			if e.RevokedAt >= cutoff || len(old) == step {
				break
			}
			old, horizon = append(old, e), max(horizon, e.IssuedBefore)
		}
		if len(old) == 0 {
			return nil
		}
		if err := l.db.Update(ctx, func(tx *state.Tx) error { return l.raiseBounds(tx, horizon) }); err != nil {
			return err
		}
		err := state.InSteps(ctx, l.db, old, func(tx *state.Tx, e *Event) error {
			return errors.Join(Retained.Delete(tx, e), events.Drop(tx, e.ID()))
		})
		if err != nil {
			return err
		}
	}
}

// RevokeAll stages the end of every token and receipt issued so far, and of those that
// logins under way are about to get.
func (l *List) RevokeAll(tx *state.Tx) error {
	return l.raiseBounds(tx, tx.RevocationTime(clock.Anyone))
}

// SaveClock stores the latest issue time, so that events after a restart cover
// this run's tokens even if the clock has gone back.
func (l *List) SaveClock(ctx context.Context) error {
	return l.db.Update(ctx, func(tx *state.Tx) error { return l.raiseBounds(tx, 0) })
}

func (l *List) raiseBounds(tx *state.Tx, horizon int64) error {
	var old timeBounds
	if stored := boundsTable.Find(tx, boundsKey); stored != nil {
		old = *stored
	}
	next := timeBounds{max(old.Horizon, horizon), max(old.Stamp, l.db.LastStamp())}
	if next == old {
		return nil
	}
	return boundsTable.Put(tx, &next)
}
