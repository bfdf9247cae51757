package node

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/auth/keyring"
	"github.com/quoin-identity/quoin/internal/model/identity"
	"github.com/quoin-identity/quoin/internal/storage/state"
)

const (
	upkeepInterval = time.Minute
	// margin keeps keys and events a little past the last token that can need
	// them, for clocks that differ and logins that were under way.
	margin = 10 * time.Minute
)

func (n *Node) schedule() format.Schedule {
	return format.Schedule{Every: n.keyRotation, Lifetime: n.Tokens.Lifetime, Grace: n.Tokens.ExpiredWindow + margin}
}

// Maintain rotates the keys if that is due, and drops what has run out. It writes
// only if there is something to do.
func (n *Node) Maintain(ctx context.Context) error {
	n.clock.reportLead(n.DB.CounterLead())
	return errors.Join(n.DB.Checkpoint(ctx), n.keepKeysAndEvents(ctx), n.sweep(ctx))
}

func (n *Node) keepKeysAndEvents(ctx context.Context) error {
	schedule := n.schedule()
	var longest time.Duration
	err := n.DB.Update(ctx, func(tx *state.Tx) (err error) {
		longest, err = n.Keys.Advance(tx, schedule)
		if imported := keyring.LastImport(tx); imported != nil {
			longest = max(longest, imported.Lifetime)
		}
		return err
	})
	if err != nil {
		return fmt.Errorf("rotating the token keys: %w", err)
	}
	if err := n.Revocations.Prune(ctx, longest+schedule.Grace); err != nil {
		return fmt.Errorf("pruning revocation events: %w", err)
	}
	return nil
}

// sweep only tidies: every check also looks at the time for itself.
func (n *Node) sweep(ctx context.Context) error {
	n.Logins.Sweep()
	n.Tokens.Sweep()
	now := n.DB.Now()
	believed, leaptFrom := n.clock.believe(now)
	err := errors.Join(n.Nonces.Sweep(ctx, leaptFrom), n.Logins.Compliance.CountActivity(ctx, n.DB))
	if believed {
		err = errors.Join(err,
			n.DB.Sweep(ctx, now, n.Tokens.ExpiredWindow),
			n.Logins.Compliance.DisableIdle(ctx, n.DB, now),
			identity.RedateMemberships(ctx, n.DB, now),
		)
	}
	if err != nil {
		return fmt.Errorf("sweeping: %w", err)
	}
	return nil
}

func (n *Node) maintainUntil(ctx context.Context) {
	ticker := time.NewTicker(upkeepInterval)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
			n.maintainOrLog(ctx)
		}
	}
}

// finishDeletionsUntil takes up the cascades that a crash, a full disk or the death of another node
// has cut short. One can take long, so this is apart from the rest of the upkeep.
func (n *Node) finishDeletionsUntil(ctx context.Context) {
	ticker := time.NewTicker(upkeepInterval)
	defer ticker.Stop()
	for {
		err := n.DB.FinishDeletions(ctx)
		if err != nil && ctx.Err() == nil {
			n.Log.Error("a deletion could not be finished", "error", err)
		}
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
	}
}

// releaseRecordsUntil keeps the cache from holding on to many deleted records until the next upkeep.
func (n *Node) releaseRecordsUntil(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-n.DB.Discards.Many():
			n.Tokens.Sweep()
		}
	}
}

func (n *Node) maintainOrLog(ctx context.Context) {
	err := n.Maintain(ctx)
	if err != nil && ctx.Err() == nil {
		n.Log.Error("upkeep failed", "error", err)
	}
}
