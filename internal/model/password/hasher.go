// Package password hashes and checks secrets that people choose. The slow work
// runs in a bounded pool, so a flood of logins leaves the processor to
// validation, and the requesters that the contexts name take turns there. A [Hasher] is safe for
// concurrent use, and never keeps a secret itself: it remembers only keyed digests of those that
// were lately proved.
package password

import (
	"context"
	"runtime"
	"strings"
	"sync/atomic"
	"time"
	"unicode/utf8"

	"github.com/quoin-identity/quoin/internal/fair"
	"github.com/quoin-identity/quoin/internal/fault"
)

// MaxLength is the longest secret, in characters, as in Keystone.
const MaxLength = 4096

// Usable reports whether a secret can be sent in a login.
func Usable(secret string) bool {
	return secret != "" && utf8.RuneCountInString(secret) <= MaxLength && utf8.ValidString(secret) && !strings.ContainsRune(secret, 0)
}

// waitersPerWorker bounds the queue at a few seconds of work. Past that, only a requester with less than
// its share of the queue may join it.
const waitersPerWorker = 256

// Hasher is safe for concurrent use.
type Hasher struct {
	workers *fair.Gate
	// rests is set when there is only one processor to share.
	rests  bool
	recent *recent
	slow   atomic.Int64
}

// NewHasher returns a hasher that uses at most half of the processors. It
// remembers each proved secret for a while, or never if that is zero.
func NewHasher(remember time.Duration, now func() time.Time) *Hasher {
	return &Hasher{workers: fair.Processors(), rests: runtime.GOMAXPROCS(0) == 1, recent: newRecent(remember, now)}
}

// SlowHashes returns how many slow hashes have been computed.
func (h *Hasher) SlowHashes() int64 { return h.slow.Load() }

func (h *Hasher) inPool(ctx context.Context, work func()) error {
	busy := fault.Unavailable.Errorf("Too many passwords are waiting to be checked. Try again shortly.")
	requester := fair.RequesterOf(ctx)
	if h.workers.Crowds(requester, h.workers.Size*waitersPerWorker) {
		return busy.Because(fair.ErrBacklog)
	}
	if err := h.workers.Enter(ctx, requester); err != nil {
		return busy.Because(err)
	}
	defer func(began time.Time) {
		if h.rests && h.workers.Waiting() > 0 {
			time.AfterFunc(time.Since(began)*3/2, h.workers.Leave) // over half, since a hash also empties the processor's caches
		} else {
			h.workers.Leave()
		}
	}(time.Now())
	work()
	return nil
}

// Hash returns a new salted hash of secret.
func (h *Hasher) Hash(ctx context.Context, secret string) (result Hash, err error) {
	err = h.inPool(ctx, func() {
		h.slow.Add(1)
		result = hash(secret)
	})
	return result, err
}

// Upgrade returns a new hash that accepts what an outdated one does, given a secret that it
// has accepted. Of a secret that the old one cut short, the rest is still unproved.
func (h *Hasher) Upgrade(ctx context.Context, old Hash, secret string) (Hash, error) {
	if _, cut := old.split(); len(secret) >= cut {
		next, err := h.Hash(ctx, secret[:cut])
		return next.cutAt(cut), err
	}
	return h.Hash(ctx, secret)
}

// Verify reports whether secret is the one behind stored. If it is, that is
// remembered for the owner. Pass no owner for an account that may not log in:
// the answer then takes the full time, whatever the secret.
func (h *Hasher) Verify(ctx context.Context, owner string, stored Hash, secret string) (ok bool, err error) {
	digest := h.recent.digest(stored, secret)
	if h.recent.try(owner, digest) {
		return true, nil
	}
	err = h.inPool(ctx, func() {
		ok = h.recent.try(owner, digest)
		if ok { // proved while this one waited
			return
		}
		h.slow.Add(1)
		ok = stored.matches(secret)
		if ok {
			h.recent.add(owner, digest)
		}
	})
	return ok, err
}

// Forget makes the owner's next login take the slow hash.
func (h *Hasher) Forget(owner string) { h.recent.forget(owner) }

// Sweep wipes the digests whose time is up, and lets go of the memory that a rush of logins has left.
func (h *Hasher) Sweep() {
	h.recent.sweep()
	room.keepAtMost(1) // a virtual machine can take longer to supply memory than a hash takes to fill it
}
