package apitest

import (
	"context"
	"errors"
	"runtime"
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

// StopWriter keeps the writer busy until the function that it returns is called.
func (c *Cloud) StopWriter() (resume func()) {
	stopped, resumed := make(chan struct{}), make(chan struct{})
	go c.Write(func(*state.Tx) error {
		close(stopped)
		<-resumed
		return nil
	})
	<-stopped
	return func() { close(resumed) }
}

// InTurn starts some calls that each make one change, and lets none of those be made before all are
// waiting for the writer. It returns when the calls have.
func (c *Cloud) InTurn(calls ...func()) {
	resume := c.StopWriter()
	var all sync.WaitGroup
	for i, call := range calls {
		all.Go(call)
		for c.Node.DB.WritesWaiting() <= i && !c.T.Failed() {
			runtime.Gosched()
		}
	}
	resume()
	all.Wait()
}
