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
	Contexts = state.Expiring(state.NewTable("admission", "admission", func(a *Context) string { return a.ID }),
		func(a *Context) int64 { return a.NeededUntil })
	contextsBySum = Contexts.Index((*Context).sum)
)

func (a *Context) sum() string {
	sum := sha256.Sum256([]byte(state.Join(append([]string{a.ProviderID, a.ProtocolID}, a.GroupIDs...)...)))
	return hex.EncodeToString(sum[:])
}

// Stored returns the id of one like a that lasts as long, or nothing.
func (a *Context) Stored(v state.View) string {
	if old := contextsBySum.Find(v, a.sum()); old != nil && old.NeededUntil >= a.NeededUntil {
		return old.ID
	}
	return ""
}

// Keep stages one like a for a day longer, so that few logins write, and returns its id.
func (a *Context) Keep(tx *state.Tx) (string, error) {
	next := *a
	next.NeededUntil += (24 * time.Hour).Microseconds()
	if old := contextsBySum.Find(tx, a.sum()); old != nil {
		next.ID, next.NeededUntil = old.ID, max(next.NeededUntil, old.NeededUntil)
	}
	for next.ID == "" {
		if id := rand.Text()[:10]; Contexts.Find(tx, id) == nil {
			next.ID = id
		}
	}
	return next.ID, Contexts.Put(tx, &next)
}
