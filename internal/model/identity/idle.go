package identity

import (
	"context"
	"time"

	"github.com/quoin-identity/quoin/internal/storage/state"
)

// CountActivity starts everyone's count of idle time when a limit has been set, and forgets it when
// the limit has been lifted. Activity is kept only while there is one.
func (c *Compliance) CountActivity(ctx context.Context, db *state.DB) error {
	due := func(u *User) bool { return u.LocalID == "" && (u.ActiveAt != 0) != (c.IdleLimit > 0) }
	return Users.Revise(ctx, db, due, func(tx *state.Tx, old *User) error {
		u := *old
		c.Refresh(&u, tx.Now())
		return Users.Put(tx, &u)
	})
}

// DisableIdle disables the users who have been idle too long. Unlike an administrator's disabling,
// it deletes nothing.
func (c *Compliance) DisableIdle(ctx context.Context, db *state.DB, now time.Time) error {
	if c.IdleLimit == 0 {
		return nil
	}
	due := func(u *User) bool { return u.LocalID == "" && u.Enabled && c.Idle(u, now) }
	return Users.Revise(ctx, db, due, func(tx *state.Tx, old *User) error {
		u := *old
		u.Enabled = false
		if err := revokeUser(tx, &u); err != nil {
			return err
		}
		return Users.Put(tx, &u)
	})
}
