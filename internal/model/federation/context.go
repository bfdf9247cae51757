package federation

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"time"

	"github.com/quoin-identity/quoin/internal/storage/state"
)

// Context is a provider, a protocol and the groups that a login through them was mapped to. All
// such logins share it. Their tokens name only this, as each byte of one costs every validation time.
type Context struct {
	ID          string   `msgpack:"id"`
	ProviderID  string   `msgpack:"provider"`
	ProtocolID  string   `msgpack:"protocol"`
	GroupIDs    []string `msgpack:"groups"`
	NeededUntil int64    `msgpack:"needed_until"`
}

// The table of federated contexts, and its index.
var (
	Contexts = state.Expiring(state.NewTable("admission", "admission", func(c *Context) string { return c.ID }),
		func(c *Context) int64 { return c.NeededUntil })
	contextsBySum = Contexts.Index((*Context).sum)
)

func (c *Context) sum() string {
	sum := sha256.Sum256([]byte(state.Join(append([]string{c.ProviderID, c.ProtocolID}, c.GroupIDs...)...)))
	return hex.EncodeToString(sum[:])
}

// Stored returns the id of an equal context that is stored for at least as long, or "".
func (c *Context) Stored(v state.View) string {
	if old := contextsBySum.Find(v, c.sum()); old != nil && old.NeededUntil >= c.NeededUntil {
		return old.ID
	}
	return ""
}

// Keep stages the context, or extends an equal one, and returns its id. It is kept for a day longer
// than it is needed, so that few logins write.
func (c *Context) Keep(tx *state.Tx) (string, error) {
	next := *c
	next.NeededUntil += (24 * time.Hour).Microseconds()
	if old := contextsBySum.Find(tx, c.sum()); old != nil {
		next.ID, next.NeededUntil = old.ID, max(next.NeededUntil, old.NeededUntil)
	}
	for next.ID == "" {
		if id := rand.Text()[:10]; Contexts.Find(tx, id) == nil {
			next.ID = id
		}
	}
	return next.ID, Contexts.Put(tx, &next)
}
