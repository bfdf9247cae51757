package state

import (
	"context"
	"time"
)

// sweepers holds what [Expiring] has declared.
var sweepers []func(ctx context.Context, db *DB, now int64, window time.Duration) error

// Expiring makes [DB.Sweep] delete each of a table's records once its time has
// come. The time is in Unix microseconds, and zero is never.
func Expiring[T any](t *Table[T], expiresAt func(*T) int64) *Table[T] {
	sweepers = append(sweepers, func(ctx context.Context, db *DB, now int64, _ time.Duration) error {
		return t.deleteExpired(ctx, db, expiresAt, now)
	})
	return t
}

// ExpiringAfterWindow is [Expiring] for records that their tokens need for as long as an expired
// token can be validated.
func ExpiringAfterWindow[T any](t *Table[T], expiresAt func(*T) int64) *Table[T] {
	sweepers = append(sweepers, func(ctx context.Context, db *DB, now int64, window time.Duration) error {
		return t.deleteExpired(ctx, db, expiresAt, now-window.Microseconds())
	})
	return t
}

func (t *Table[T]) deleteExpired(ctx context.Context, db *DB, expiresAt func(*T) int64, by int64) error {
	due := func(record *T) bool { return expiresAt(record) != 0 && expiresAt(record) <= by }
	return t.Revise(ctx, db, due, t.Delete)
}

// Sweep deletes the records that have expired by a time. The window is that for expired tokens.
func (db *DB) Sweep(ctx context.Context, by time.Time, window time.Duration) error {
	for _, sweep := range sweepers {
		if err := sweep(ctx, db, by.UnixMicro(), window); err != nil {
			return err
		}
	}
	return nil
}

// Revise stages a change for each record that is due. It searches a snapshot, and
// writes in short transactions, so that other writers are not kept waiting.
func (t *Table[T]) Revise(ctx context.Context, db *DB, due func(*T) bool, change func(*Tx, *T) error) error {
	var keys []string
	for record := range t.All(db.Snapshot()) {
		if due(record) {
			keys = append(keys, t.key(record))
		}
	}
	return InSteps(ctx, db, keys, func(tx *Tx, key string) error {
		record := t.Find(tx, key)
		if record == nil || !due(record) {
			return nil
		}
		return change(tx, record)
	})
}

// InSteps stages a change for each of some items, in as many short transactions as that takes.
func InSteps[E any](ctx context.Context, db *DB, items []E, change func(*Tx, E) error) error {
	const most = 1000 // for changes that stage nothing
	for len(items) > 0 {
		var done int
		err := db.Update(ctx, func(tx *Tx) error {
			for done = 0; done < min(len(items), most) && !tx.Full(); done++ {
				if err := change(tx, items[done]); err != nil {
					return err
				}
			}
			return nil
		})
		if err != nil {
			return err
		}
		items = items[done:]
	}
	return nil
}
