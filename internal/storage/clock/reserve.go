package clock

import (
	"context"
	"time"
)

// The reservation is the latest issue time that any node may use. Nodes' clocks differ, so a
// revocation can't know from its own what times the others have given to tokens. It takes
// a time past the reservation instead, and the next login extends that.
const (
	// reserveAhead is how long one write serves logins for, and so the most by which an event
	// or a token is dated ahead of the fastest clock.
	reserveAhead = 500 * time.Millisecond
	// reserveRoom is how many logins it serves at least. It is less than the microseconds
	// that two commits take, so events and logins in turn can't drive the time away.
	reserveRoom = 500
)

// Reserve stages a reservation that has room for the next issue time.
func (tx *Tx) Reserve() error {
	last := tx.Stamp()
	if last < tx.staging.ReservedUntil() {
		return nil
	}
	return tx.staging.SetReservation(max(last+reserveRoom, tx.Now().Add(reserveAhead).UnixMicro()))
}

// reservedTime returns an issue time that every later revocation of any node will exceed.
func (c *Clock) reservedTime(ctx context.Context) (int64, error) {
	for {
		c.checkpointForLogin(ctx)
		until := c.keeper.ReservedUntil()
		if stamp := c.stamp(); stamp <= until {
			return stamp, nil
		}
		if err := c.keeper.Update(ctx, (*Tx).Reserve); err != nil {
			return 0, err
		}
	}
}
