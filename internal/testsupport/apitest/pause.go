package apitest

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/quoin-identity/quoin/internal/storage/state"
)

// PauseDeletion commits the first step of a large deletion, and then holds up the writer. Calling
// finish lets the deletion go on, and waits for its end.
func (c *Cloud) PauseDeletion(begin func(*state.Tx) error) (finish func()) {
	c.T.Helper()
	db, ctx := c.Node.DB, context.Background()
	held, release, results := make(chan struct{}), make(chan struct{}), make(chan error, 2)
	hold := func(*state.Tx) error {
		close(held)
		<-release
		return nil
	}
	go func() {
		results <- db.Update(ctx, func(tx *state.Tx) error {
			go func() { results <- db.Update(ctx, hold) }()
			for db.WritesWaiting() == 0 {
				time.Sleep(time.Millisecond)
			}
			return begin(tx)
		})
	}()
	<-held
	finish = sync.OnceFunc(func() {
		close(release)
		if err := errors.Join(<-results, <-results); err != nil {
			c.T.Error(err)
		}
	})
	c.T.Cleanup(finish)
	if db.Deletions() == 0 {
		c.T.Fatal("the deletion was refused, or is too small to go in steps")
	}
	return finish
}

// Write commits a change that the API would take too many requests for.
func (c *Cloud) Write(change func(*state.Tx) error) {
	c.T.Helper()
	c.check(c.Node.DB.Update(c.T.Context(), change))
}
