package nonce

import (
	"context"
	"crypto/sha256"
	"time"

	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/state"
)

// MaxPerOwner is how many live nonces one key may have.
const MaxPerOwner = 100_000

// spent is one nonce, under a digest so that its length does not matter.
type spent struct {
	Digest string `msgpack:"d"`
	Owner  string `msgpack:"o"`
	Until  int64  `msgpack:"u"`
}

// tally counts an owner's nonces.
type tally struct {
	Owner string `msgpack:"o"`
	Count int    `msgpack:"n"`
}

var (
	tallies = state.NewTable("nonce_tally", "tally", func(t *tally) string { return t.Owner })
	nonces  = state.Expiring(state.NewTable("nonce", "nonce", func(s *spent) string { return s.Digest }), func(s *spent) int64 { return s.Until }).
		OnDelete(func(tx *state.Tx, s *spent) error { return count(tx, s.Owner, -1) })
)

func count(tx *state.Tx, owner string, change int) error {
	next := &tally{owner, change}
	if old := tallies.Find(tx, owner); old != nil {
		next.Count += old.Count
	}
	switch {
	case next.Count > MaxPerOwner:
		return fault.Unavailable.Errorf("Too many signed requests have been made with this key. Try again shortly.")
	case next.Count <= 0:
		return tallies.Delete(tx, next)
	}
	return tallies.Put(tx, next)
}

// Spend durably records a nonce until a time after which its request would be
// refused as stale.
func Spend(ctx context.Context, db *state.DB, kind, owner, value string, until time.Time) error {
	owner = state.Join(kind, owner)
	digest := sha256.Sum256([]byte(state.Join(owner, value)))
	record := &spent{string(digest[:16]), owner, until.UnixMicro()}
	return db.Update(ctx, func(tx *state.Tx) error {
		if nonces.Find(tx, record.Digest) != nil {
			return ErrReplayed
		}
		if err := count(tx, owner, 1); err != nil {
			return err
		}
		return nonces.Put(tx, record)
	})
}
