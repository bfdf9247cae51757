// Package nonce remembers the one-time values of signed requests, so that a replay
// is refused even after a restart. Spend one only once its signature is verified:
// then nobody without a key can fill the memory.
//
// Nonces are filed under the minute in which they run out, so that a whole minute
// is forgotten at once. Those spent together share one record and one commit. A [Ledger] is safe
// for concurrent use.
package nonce

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/storage/state"
)

// ErrReplayed is a nonce that has been spent before, or so late that it may have
// been forgotten.
var ErrReplayed = errors.New("the nonce has been used before")

var errTooMany = fault.Unavailable.Errorf("Too many signed requests have been made with this key. Try again shortly.")

// limits bounds the live nonces. Once there are total, an owner may have only
// reserve, so that a few busy keys cannot shut out the rest.
type limits struct{ perOwner, total, reserve int }

// maxBatch keeps a record well inside what the state allows.
const maxBatch = 2048

// page is stored nonces that run out before the same minute begins.
type page struct {
	ID     string `msgpack:"id"`
	Minute int64  `msgpack:"minute"`
	// Entries is, for each nonce, its owner's digest and then its own.
	Entries []byte `msgpack:"entries"`
}

var pages = state.NewLog[page]("nonces")

func (p *page) key() string { return fmt.Sprintf("%016x%s", p.Minute, p.ID) }

// Ledger is the live nonces of a state. It is safe for concurrent use.
type Ledger struct {
	db     *state.DB
	limits limits

	mu   sync.Mutex
	live minutes
	// waiting is the batches to commit. Only one is under way at a time, so each is
	// checked against all before it.
	waiting    []*batch
	committing bool
	// awaited is how many claims the next batch is held for, and filled tells when it
	// has them.
	awaited int
	filled  chan struct{}
}

// batch is claims that are committed together. It takes no more once begun is closed. When done is
// closed, err and each claim's refusal are final.
type batch struct {
	claims      []claim
	err         error
	begun, done chan struct{}
}

type claim struct {
	entry
	minute  int64
	refusal error
}

// Follow returns the ledger of a state that has not been started yet.
func Follow(db *state.DB) *Ledger {
	l := &Ledger{db: db, live: minutes{}, filled: make(chan struct{}, 1), limits: limits{perOwner: 2_000_000, total: 8_000_000, reserve: 1000}}
	db.Watch(pages.Watch(l.saw))
	return l
}

func (l *Ledger) saw(p *page) error {
	if len(p.Entries)%entrySize != 0 {
		return fmt.Errorf("the stored nonces %s are damaged", p.key())
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	for e := range slices.Chunk(p.Entries, entrySize) {
		l.live.add(p.Minute, entry(e))
	}
	return nil
}

// Spend durably records a nonce until a time after which its request would be
// refused as stale. It returns [ErrReplayed], or an unavailable fault if the owner
// has too many.
func (l *Ledger) Spend(ctx context.Context, kind, owner, value string, until time.Time) error {
	return l.SpendWhile(ctx, kind, owner, value, until, func() {})
}

// SpendWhile is [Ledger.Spend], and calls meanwhile once the commit has begun, when the processor
// would otherwise wait for the disk. It has been called if the result is nil.
func (l *Ledger) SpendWhile(ctx context.Context, kind, owner, value string, until time.Time, meanwhile func()) error {
	text := append(append(append(make([]byte, 0, 128), kind...), 0), owner...)
	ownerSum, sum := sha256.Sum256(text), sha256.Sum256(append(append(text, 0), value...))
	c := claim{minute: minuteOf(until) + 1}
	copy(c.entry[:ownerSize], ownerSum[:])
	copy(c.entry[ownerSize:], sum[:])

	b, place := l.enqueue(c)
	if err := await(ctx, b.begun); err != nil {
		return err
	}
	meanwhile()
	if err := await(ctx, b.done); err != nil {
		return err
	}
	if b.err != nil {
		return b.err
	}
	return b.claims[place].refusal
}

func await(ctx context.Context, event <-chan struct{}) error {
	if ctx.Done() == nil { // which spares the select
		<-event
		return nil
	}
	select {
	case <-event:
		return nil
	case <-ctx.Done():
		return fault.Unavailable.Errorf("The store is not taking writes.").Because(ctx.Err())
	}
}

func minuteOf(t time.Time) int64 { return t.Unix() / 60 }

func (l *Ledger) enqueue(c claim) (b *batch, place int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if n := len(l.waiting); n == 0 || len(l.waiting[n-1].claims) == maxBatch {
		l.waiting = append(l.waiting, &batch{claims: make([]claim, 0, l.awaited), begun: make(chan struct{}), done: make(chan struct{})})
	}
	b = l.waiting[len(l.waiting)-1]
	b.claims = append(b.claims, c)
	if !l.committing {
		l.committing = true
		go l.commitAll()
	} else if len(b.claims) == l.awaited {
		select {
		case l.filled <- struct{}{}:
		default:
		}
	}
	return b, len(b.claims) - 1
}

func (l *Ledger) commitAll() {
	for {
		l.gather()
		b := l.next()
		if b == nil {
			return
		}
		close(b.begun)
		b.err = l.db.Update(context.Background(), func(tx *state.Tx) error {
			for minute, entries := range l.check(b.claims, minuteOf(tx.Now())) {
				p := &page{state.NewID(), minute, entries}
				if err := pages.Append(tx, p.key(), p); err != nil {
					return err
				}
			}
			return nil
		})
		l.expect(len(b.claims))
		close(b.done)
	}
}

// maxDelay is the longest that a batch is held for more claims.
const maxDelay = 3 * time.Millisecond

// expect holds the next batch for as many requests as are now under way, because a
// commit costs as much as several of them. A lone client is never held.
func (l *Ledger) expect(committed int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, b := range l.waiting {
		committed += len(b.claims)
	}
	l.awaited = min(committed, maxBatch)
}

func (l *Ledger) gather() {
	l.mu.Lock()
	short := len(l.waiting) == 1 && len(l.waiting[0].claims) < l.awaited
	select {
	case <-l.filled: // from an earlier batch
	default:
	}
	l.mu.Unlock()
	if short {
		select {
		case <-l.filled:
		case <-time.After(maxDelay):
		}
	}
}

func (l *Ledger) next() (b *batch) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.committing = len(l.waiting) > 0
	if l.committing {
		b, l.waiting = l.waiting[0], l.waiting[1:]
	}
	return b
}

// check sets each claim's refusal, and returns the entries of those that have
// none, by minute.
func (l *Ledger) check(claims []claim, now int64) map[int64][]byte {
	l.mu.Lock()
	defer l.mu.Unlock()
	entries, accepted, total := map[int64][]byte{}, newSet(len(claims)), l.live.size()
	for i := range claims {
		c := &claims[i]
		seen, owned := l.live.find(c.entry)
		again, more := accepted.find(c.entry)
		owned += more
		switch {
		case seen || again || c.minute <= now:
			c.refusal = ErrReplayed
		case owned >= l.limits.perOwner || (total >= l.limits.total && owned >= l.limits.reserve):
			c.refusal = errTooMany
		default:
			c.refusal = nil
			entries[c.minute] = append(entries[c.minute], c.entry[:]...)
			accepted.add(c.entry)
			total++
		}
	}
	return entries
}

// LongestLife is the longest for which a nonce is filed ahead: a request may be dated ten
// minutes from now, and is good for ten more.
const LongestLife = 22 * time.Minute

// Sweep forgets the nonces that have run out. If the clock has leapt forward by more than
// [LongestLife], leaptFrom is where it stood before, and otherwise it is zero. The nonces that were
// live at that time are kept, because the clock may come back.
func (l *Ledger) Sweep(ctx context.Context, leaptFrom time.Time) error {
	now, then, last := minuteOf(l.db.Now()), minuteOf(leaptFrom), minuteOf(leaptFrom.Add(LongestLife))
	spent := func(minute int64) bool { return minute <= now && (minute <= then || minute > last) }
	l.mu.Lock()
	maps.DeleteFunc(l.live, func(minute int64, _ set) bool { return spent(minute) })
	l.mu.Unlock()

	var keys []string
	for p, err := range pages.From(ctx, l.db, "") {
		if err != nil {
			return err
		}
		if p.Minute > now {
			break
		}
		if spent(p.Minute) {
			keys = append(keys, p.key())
		}
	}
	for some := range slices.Chunk(keys, 500) {
		err := l.db.Update(ctx, func(tx *state.Tx) (err error) {
			for _, key := range some {
				err = errors.Join(err, pages.Drop(tx, key))
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}
