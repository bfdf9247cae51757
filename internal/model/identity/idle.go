package identity

import (
	"context"
	"time"

	"github.com/quoin-identity/quoin/internal/storage/state"
)

// DisableIdle disables the users who had been idle too long at a time. Activity is kept only
// while there is a limit, so it also starts everyone's count when one is set, and
// forgets it when it is lifted.
func (c *Compliance) DisableIdle(ctx context.Context, db *state.DB, at time.Time) error {
	due := func(u *User) bool {
		return u.LocalID == "" && ((u.Enabled && c.Idle(u, at)) || (u.ActiveAt != 0) != (c.IdleLimit > 0))
	}
	return Users.Revise(ctx, db, due, func(tx *state.Tx, old *User) error {
		u := *old
		if !c.Idle(old, at) {
			c.Refresh(&u, tx.Now())
			return Users.Put(tx, &u)
		}
		// Unlike an administrator's disabling, this deletes nothing.
		u.Enabled = false
		if err := revokeUser(tx, &u); err != nil {
			return err
		}
		return Users.Put(tx, &u)
	})
}
