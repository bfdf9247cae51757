package state

import (
	"context"
	"fmt"
	"strconv"

	"github.com/quoin-identity/quoin/internal/storage/clock"
	"github.com/quoin-identity/quoin/internal/storage/store"
	"github.com/quoin-identity/quoin/internal/storage/timeline"
)

// reservation is the latest issue time that any node may use.
type reservation struct {
	Until int64 `msgpack:"until"`
}

const reservationKey = "issue"

// The records of package clock.
var (
	reservations = NewTable("reservation", "reservation", func(*reservation) string { return reservationKey })
	checkpoints  = NewGuestLog[timeline.Checkpoint]("checkpoint")
)

func reservedUntil(v View) int64 {
	if r := reservations.Find(v, reservationKey); r != nil {
		return r.Until
	}
	return 0
}

func checkpointKey(c timeline.Checkpoint) string { return fmt.Sprintf("%016x", c.From) }

func (db *DB) followCheckpoints() {
	db.Watch(checkpoints.Watch(func(c *timeline.Checkpoint) error {
		db.LearnCheckpoint(*c)
		return nil
	}), checkpoints.WatchDeletes(func(key string) error {
		from, err := strconv.ParseInt(key, 16, 64)
		db.ForgetCheckpoints(from)
		return err
	}))
}

// StoredTimeline is [clock.Clock.Timeline] for a store that need not have been loaded.
func StoredTimeline(ctx context.Context, s store.Store) (*timeline.Timeline, error) {
	t := &timeline.Timeline{}
	for c, err := range checkpoints.In(ctx, s, "") {
		if err != nil {
			return nil, err
		}
		t = t.With(*c)
	}
	return t, nil
}

// keeper implements [clock.Keeper].
type keeper struct{ db *DB }

func (k keeper) ReservedUntil() int64 { return reservedUntil(k.db.Snapshot()) }

func (k keeper) Writable() error { return k.db.Writable() }

func (k keeper) Update(ctx context.Context, change func(*clock.Tx) error) error {
	return k.db.Update(ctx, func(tx *Tx) error { return change(&tx.Tx) })
}

// staging implements [clock.Staging].
type staging struct{ tx *Tx }

func (s staging) ReservedUntil() int64 { return reservedUntil(s.tx) }

func (s staging) SetReservation(until int64) error {
	return reservations.Put(s.tx, &reservation{until})
}

func (s staging) LastCheckpoint() (last *timeline.Checkpoint) {
	for c := range checkpoints.Staged(s.tx) {
		last = c
	}
	return last
}

func (s staging) AddCheckpoint(c timeline.Checkpoint) error {
	return checkpoints.Append(s.tx, checkpointKey(c), &c)
}

func (s staging) DropCheckpoint(c timeline.Checkpoint) error {
	return checkpoints.Drop(s.tx, checkpointKey(c))
}
