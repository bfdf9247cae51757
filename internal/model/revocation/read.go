package revocation

import (
	"context"
	"iter"
	"time"
)

// Events are read in batches that grow from the first size to the last.
const firstBatch, lastBatch = 4, 1024

// batchTimeout bounds the wait for the store, for a reader that has no deadline of its own.
const batchTimeout = 30 * time.Second

// Since yields the events revoked at or after a stamp, oldest first. It holds nothing open in the
// store while the reader works, so that may take any time.
func (l *List) Since(ctx context.Context, revokedAt int64) iter.Seq2[*Event, error] {
	return func(yield func(*Event, error) bool) {
		for from, size := revokedAt, firstBatch; ; size = min(4*size, lastBatch) {
			batch, err := l.readBatch(ctx, from, size)
			if err != nil {
				yield(nil, err)
				return
			}
			for _, e := range batch {
				if !yield(e, nil) {
					return
				}
			}
			if len(batch) < size {
				return
			}
			from = batch[size-1].RevokedAt + 1
		}
	}
}

func (l *List) readBatch(ctx context.Context, from int64, size int) (batch []*Event, err error) {
	ctx, cancel := context.WithTimeout(ctx, batchTimeout)
	defer cancel()
	for e, err := range events.From(ctx, l.db, idAt(from)) {
		if err != nil {
			return nil, err
		}
		batch = append(batch, e)
		if len(batch) == size {
			break
		}
	}
	return batch, nil
}

// SinceTime is [List.Since] for a client that asks by the clock. It misses no event, even if the
// client had the time from before a step back, and may then give some that are older.
func (l *List) SinceTime(ctx context.Context, at int64) iter.Seq2[*Event, error] {
	timeline := l.db.Timeline()
	ambiguous := !timeline.Unambiguous(at, l.db.Now().UnixMicro())
	wholeSecond := at - at%time.Second.Microseconds()
	return func(yield func(*Event, error) bool) {
		reached := ambiguous
		for e, err := range l.Since(ctx, at) { // no stamp is earlier than its time
			reached = reached || err != nil || timeline.Time(e.RevokedAt) >= wholeSecond
			if reached && !yield(e, err) {
				return
			}
		}
	}
}

// UpTo ends some events after the last that was revoked at or before a stamp.
func UpTo(all iter.Seq2[*Event, error], revokedAt int64) iter.Seq2[*Event, error] {
	return func(yield func(*Event, error) bool) {
		for e, err := range all {
			if (err == nil && e.RevokedAt > revokedAt) || !yield(e, err) {
				return
			}
		}
	}
}
