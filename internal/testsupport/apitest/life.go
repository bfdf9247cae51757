package apitest

import (
	"errors"
	"os"
	"path/filepath"
	"time"

	"github.com/quoin-identity/quoin/internal/node/datadir"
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

// Crash is [Cloud.Restart] from what was durable while the cloud was running.
func (c *Cloud) Crash(downFor time.Duration) {
	c.T.Helper()
	c.RestartFrom(c.CopyDurable(), downFor)
}

// RestartFrom is [Cloud.Restart] from another data directory.
func (c *Cloud) RestartFrom(dir string, downFor time.Duration) {
	c.T.Helper()
	c.setup.Engine.DataDir = dir
	c.Restart(downFor)
}

// CopyDurable returns a new data directory with what a crash would leave now. Badger's files may be
// changing, so its records are copied instead.
func (c *Cloud) CopyDurable() string {
	c.T.Helper()
	ctx, copied := c.T.Context(), datadir.Dir{Path: filepath.Join(c.T.TempDir(), "data")}
	s, err := copied.OpenStore(ctx, c.Node.Log)
	c.check(err)
	loader := store.NewLoader(s)
	_, err = c.Node.DB.Store().Scan(ctx, store.Range{}, func(key string, value []byte) error { return loader.Add(ctx, key, value) })
	c.check(errors.Join(err, loader.Flush(ctx), s.Close()))
	for _, name := range []string{"master.key", "store/ISSUED"} {
		content, err := os.ReadFile(filepath.Join(c.setup.Engine.DataDir, name))
		c.check(err)
		c.check(os.WriteFile(filepath.Join(copied.Path, name), content, 0o600))
	}
	return copied.Path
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
