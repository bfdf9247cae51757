// Package orderedid makes ids that sort in the order of their making, for records that clients
// expect to be listed in that order.
//
// An id is a UUID of version 7 (RFC 9562) in Keystone's spelling: the millisecond, a counter of
// 12 bits and 62 random bits. It tells when its record was made. A [Sequence] belongs to one
// transaction, and is not safe for concurrent use.
package orderedid

import (
	"fmt"
	"strconv"
	"time"

	"github.com/quoin-identity/quoin/internal/storage/state"
)

const (
	counterBits = 12
	// maxLead is how far ahead of this clock a stored id may be, and still sort before new ones.
	maxLead = 365 * 24 * time.Hour
)

// Sequence makes ids for one table in one transaction.
type Sequence struct{ next uint64 }

// For returns a sequence whose ids sort after those that the table has, even if they were made
// in the same millisecond or by a clock that is ahead.
func For[T any](tx *state.Tx, table *state.Table[T]) *Sequence {
	now := tx.Now()
	s := &Sequence{next: uint64(now.UnixMilli()) << counterBits}
	end := millisecond(now.Add(maxLead))
	for record := range table.After(tx, millisecond(now)) {
		id := table.Key(record)
		if id > end {
			break
		}
		if stamp, ok := stampOf(id); ok {
			s.next = stamp + 1
		}
	}
	return s
}

func millisecond(t time.Time) string { return fmt.Sprintf("%012x", t.UnixMilli()) }

// Next returns a new id.
func (s *Sequence) Next() string {
	stamp := s.next
	s.next++
	return fmt.Sprintf("%012x7%03x%s", stamp>>counterBits, stamp%(1<<counterBits), state.NewID()[16:])
}

// stampOf returns an id's millisecond and counter as one number.
func stampOf(id string) (stamp uint64, ok bool) {
	if len(id) != 32 || id[12] != '7' {
		return 0, false
	}
	stamp, err := strconv.ParseUint(id[:12]+id[13:16], 16, 64)
	return stamp, err == nil
}

// Is reports whether an id is of this kind. Keystone's are not, nor those of [state.NewID].
func Is(id string) bool {
	_, ok := stampOf(id)
	return ok
}
