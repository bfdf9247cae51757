// Package keyring keeps the token keys in the store, sealed, and rotates them. It also holds the
// Fernet keys that come from Keystone, by an import or from a key directory.
//
// A node takes new keys into use only once they are committed. A [Keyring] and a [Keystone] are
// safe for concurrent use, and reading their rings takes no lock.
package keyring

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync/atomic"
	"time"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/storage/seal"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/storage/store"
)

// sealedKeys is the one record that holds every key.
type sealedKeys struct {
	Box seal.Box `msgpack:"box"`
}

// storedKey is [format.Key] as it is stored.
type storedKey struct {
	ID       uint8          `msgpack:"id"`
	Role     format.KeyRole `msgpack:"role"`
	Secret   format.Secret  `msgpack:"secret"`
	Since    time.Time      `msgpack:"since"`
	Lifetime time.Duration  `msgpack:"lifetime"`
}

const (
	recordKey = "token"
	label     = "keys/" + recordKey
)

var table = seal.In(state.NewTable("keys", "key ring", func(*sealedKeys) string { return recordKey }),
	func(k *sealedKeys, again seal.Again) { k.Box = again(label, k.Box) })

// Keyring is one node's view of the token keys. It is safe for concurrent use.
type Keyring struct {
	master *seal.MasterKey
	ring   atomic.Pointer[format.Ring]
	// steppedBackAt is when this node last rotated a primary key that was from its future.
	steppedBackAt atomic.Int64
}

// Follow returns the keys of db, which must not have been started yet. Starting
// it fails if the master key is not the one that sealed them.
func Follow(db *state.DB, master *seal.MasterKey) *Keyring {
	k := &Keyring{master: master}
	db.Watch(table.Watch(func(record *sealedKeys) error {
		keys, err := k.open(record)
		if err != nil {
			return err
		}
		ring, err := format.NewRing(keys)
		if err != nil {
			return fmt.Errorf("the stored token keys are damaged: %w", err)
		}
		k.ring.Store(ring)
		return nil
	}))
	return k
}

// Ring returns the current ring. There is one once [Keyring.Advance] has been
// committed.
func (k *Keyring) Ring() *format.Ring { return k.ring.Load() }

func (k *Keyring) open(record *sealedKeys) ([]format.Key, error) {
	if record == nil {
		return nil, nil
	}
	plain, err := k.master.Open(label, record.Box)
	if err != nil {
		return nil, err
	}
	var stored []storedKey
	if err := msgpack.Unmarshal(plain, &stored); err != nil {
		return nil, fmt.Errorf("the stored token keys are damaged: %w", err)
	}
	keys := make([]format.Key, len(stored))
	for i, key := range stored {
		keys[i] = format.Key(key)
	}
	return keys, nil
}

// CheckStored reports whether a store that need not have been loaded has keys. It fails if
// they are sealed under another master key.
func CheckStored(ctx context.Context, s store.Store, master *seal.MasterKey) (bool, error) {
	for record, err := range table.In(ctx, s) {
		if err == nil {
			_, err = (&Keyring{master: master}).open(record)
		}
		return true, err
	}
	return false, nil
}

// Create stages the first keys in a draft.
func Create(tx *state.Tx, master *seal.MasterKey, schedule format.Schedule) error {
	_, err := (&Keyring{master: master}).Advance(tx, schedule)
	return err
}

// Exist reports whether keys have been made.
func (*Keyring) Exist(v state.View) bool { return table.Find(v, recordKey) != nil }

// Keys returns the keys, oldest first.
func (k *Keyring) Keys(v state.View) ([]format.Key, error) { return k.open(table.Find(v, recordKey)) }

// Advance stages whatever the schedule calls for now, which is usually nothing.
// It returns the longest lifetime that a token of any remaining key can have.
func (k *Keyring) Advance(tx *state.Tx, schedule format.Schedule) (longest time.Duration, err error) {
	keys, err := k.Keys(tx)
	if err != nil {
		return 0, err
	}
	changed := false
	if !k.staysBehind(keys, schedule, tx.Now()) {
		keys, changed = schedule.Advance(keys, tx.Now())
	}
	for _, key := range keys {
		longest = max(longest, key.Lifetime)
	}
	if !changed {
		return longest, nil
	}
	return longest, k.put(tx, keys)
}

// staysBehind reports whether this node has already rotated a primary key from its future within one
// period. If its clock stays behind another node's, the two would rotate each other's keys without end.
func (k *Keyring) staysBehind(keys []format.Key, schedule format.Schedule, now time.Time) bool {
	fromTheFuture := slices.ContainsFunc(keys, func(key format.Key) bool { return key.Role == format.Primary && key.Since.After(now.Add(time.Minute)) })
	if !fromTheFuture {
		return false
	}
	// A transaction may run again at once, and must then do the same.
	since := now.Sub(time.UnixMicro(k.steppedBackAt.Load())).Abs()
	if since > retryWithin && since < schedule.Every {
		return true
	}
	k.steppedBackAt.Store(now.UnixMicro())
	return false
}

// retryWithin is how soon a transaction that has lost to another node's is run again.
const retryWithin = 10 * time.Second

// Rotate stages a rotation that is not due, and drops no key. In an emergency it drops
// them all, the staged one too.
func (k *Keyring) Rotate(tx *state.Tx, emergency bool) error {
	old, err := k.Keys(tx)
	if err != nil {
		return err
	}
	primary := slices.IndexFunc(old, func(key format.Key) bool { return key.Role == format.Primary })
	now := format.Schedule{Every: math.MinInt64, Lifetime: old[primary].Lifetime, Grace: math.MaxInt64 / 2}
	if emergency {
		keys, _ := now.Advance(nil, tx.Now())
		for i := range keys { // with new ids, a dead token is told from a forgery
			keys[i].ID += old[len(old)-1].ID + 1
		}
		return k.put(tx, keys)
	}
	keys, rotated := now.Advance(old, tx.Now())
	if !rotated {
		return errors.New("all 256 key ids are in use, until the tokens of the oldest key have run out")
	}
	return k.put(tx, keys)
}

func (k *Keyring) put(tx *state.Tx, keys []format.Key) error {
	stored := make([]storedKey, len(keys))
	for i, key := range keys {
		stored[i] = storedKey(key)
	}
	plain, err := msgpack.Marshal(stored)
	if err != nil {
		return fmt.Errorf("encoding the token keys: %w", err)
	}
	return table.Put(tx, &sealedKeys{k.master.Seal(label, plain)})
}
