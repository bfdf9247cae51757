package apitest

import (
	"os"
	"path/filepath"
	"time"

	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/storage/store"
)

// OnDisk keeps a cloud in a directory, so that it can be restarted.
func OnDisk(dir string) func(*Setup) {
	return func(s *Setup) { s.Engine.InMemory, s.Engine.DataDir = false, dir }
}

// Restart stops the cloud, moves the clock, and starts it again.
func (c *Cloud) Restart(downFor time.Duration) {
	c.T.Helper()
	c.check(c.Engine.Close())
	c.Advance(downFor)
	c.open()
}

// Crash is [Cloud.Restart] from the directory as it was while the cloud was running.
func (c *Cloud) Crash(downFor time.Duration) {
	c.T.Helper()
	copied := filepath.Join(c.T.TempDir(), "data")
	c.check(os.CopyFS(copied, os.DirFS(c.setup.Engine.DataDir)))
	c.setup.Engine.DataDir = copied
	c.Restart(downFor)
}

// Maintain does one upkeep.
func (c *Cloud) Maintain() {
	c.T.Helper()
	c.check(c.Node.Maintain(c.T.Context()))
}

// Wait moves the clock, does enough upkeeps for the new time to be believed, and renews the admin.
func (c *Cloud) Wait(d time.Duration) {
	c.T.Helper()
	c.Advance(d)
	for range 61 {
		c.Maintain()
	}
	c.RenewAdmin()
}

// CountStored returns how many records of a kind the store has.
func (c *Cloud) CountStored(kind string) (n int) {
	c.T.Helper()
	_, err := c.Node.DB.Store().Scan(c.T.Context(), store.Range{}, func(key string, _ []byte) error {
		if state.KindOf(key) == kind {
			n++
		}
		return nil
	})
	c.check(err)
	return n
}
