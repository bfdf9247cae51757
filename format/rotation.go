package format

import (
	"crypto/rand"
	"fmt"
	"io"
	"slices"
	"time"
)

// Secret is the material of a token key. It prints as a placeholder.
type Secret [32]byte

// Format implements [fmt.Formatter].
func (Secret) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, "[secret]") }

// KeyRole is a key's stage in life. Keys of every role open tokens.
type KeyRole uint8

// A key passes through these roles in order.
const (
	// Staged is the next primary, spread in advance so that every node knows
	// it before any token needs it.
	Staged KeyRole = iota
	// Primary seals new tokens.
	Primary
	// Secondary is a former primary whose tokens may still be in use.
	Secondary
)

// Key is one key of a ring.
type Key struct {
	ID     uint8
	Role   KeyRole
	Secret Secret
	// Since is when the key took its role.
	Since time.Time
	// Lifetime is the longest token lifetime in force while it was primary.
	Lifetime time.Duration
}

// Schedule says when keys rotate and how long they stay.
type Schedule struct {
	// Every is how long a key is primary.
	Every time.Duration
	// Lifetime is how long new tokens live.
	Lifetime time.Duration
	// Grace is how long after its expiry a token must still open.
	Grace time.Duration
}

// Advance returns the keys as they should be at now, and whether that differs
// from keys, which it leaves alone. Given none it makes a new set.
//
// A key is dropped only when every token that it can have sealed is past its
// grace, even if the lifetime was longer then. If that would take more than the
// 256 ids that there are, rotation waits.
//
// A primary key from well after now shows that the clock has been set back, and is
// rotated at once. It is kept as if the clock had been right before, until the key
// that follows it is dropped.
func (s Schedule) Advance(keys []Key, now time.Time) (next []Key, changed bool) {
	if len(keys) == 0 {
		primary := newKey(0, now)
		primary.Role, primary.Lifetime = Primary, s.Lifetime
		return []Key{primary, newKey(1, now)}, true
	}
	for i, k := range keys {
		if k.Role != Secondary || now.Sub(retiredAt(keys[i:], now)) <= k.Lifetime+s.Grace {
			next = append(next, k)
		}
	}
	primary := slices.IndexFunc(next, func(k Key) bool { return k.Role == Primary })
	staged := slices.IndexFunc(next, func(k Key) bool { return k.Role == Staged })
	if primary < 0 || staged < 0 {
		return keys, false
	}
	age := now.Sub(next[primary].Since)
	if (age >= s.Every || age < -clockSkew) && len(next) < 256 {
		retired := now
		if age < -clockSkew {
			retired = next[primary].Since.Add(max(s.Every, 0))
		}
		next[primary].Role, next[primary].Since = Secondary, retired
		next[staged].Role, next[staged].Since = Primary, now
		id := next[staged].ID
		for slices.ContainsFunc(next, func(k Key) bool { return k.ID == id }) {
			id++
		}
		next, primary = append(next, newKey(id, now)), staged
	}
	next[primary].Lifetime = max(next[primary].Lifetime, s.Lifetime)
	return next, !slices.Equal(keys, next)
}

// clockSkew is how far the clocks of servers that share keys are taken to differ at most.
const clockSkew = 10 * time.Minute

// retiredAt returns when the first of some keys, which are oldest first, became secondary. If its
// own time is still to come, it was no later than the keys after it did.
func retiredAt(keys []Key, now time.Time) time.Time {
	for _, k := range keys {
		if k.Role == Secondary && !k.Since.After(now) {
			return k.Since
		}
	}
	return keys[0].Since
}

func newKey(id uint8, now time.Time) Key {
	key := Key{ID: id, Role: Staged, Since: now}
	rand.Read(key.Secret[:])
	return key
}
