package identity

import (
	"context"

	"github.com/quoin-identity/quoin/internal/state"
)

// DisableIdle disables the users who have been idle too long. Activity is kept only
// while there is a limit, so it also starts everyone's count when one is set, and
// forgets it when it is lifted.
func (c *Compliance) DisableIdle(ctx context.Context, db *state.DB) error {
	now := db.Now()
	due := func(u *User) bool {
		return u.LocalID == "" && ((u.Enabled && c.Idle(u, now)) || (u.ActiveAt != 0) != (c.IdleLimit > 0))
	}
	return Users.Revise(ctx, db, due, func(tx *state.Tx, old *User) error {
		u := *old
		if !c.Idle(old, now) {
			c.Refresh(&u, now)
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
