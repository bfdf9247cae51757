// Package node wires one running Quoin together: its state, keys, revocations,
// tokens and logins, and the upkeep that they need.
package node

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"

	"github.com/quoin-identity/quoin/internal/credential"
	"github.com/quoin-identity/quoin/internal/identity"
	"github.com/quoin-identity/quoin/internal/keyring"
	_ "github.com/quoin-identity/quoin/internal/legacyendpoint" // declares its table
	"github.com/quoin-identity/quoin/internal/login"
	"github.com/quoin-identity/quoin/internal/nonce"
	"github.com/quoin-identity/quoin/internal/password"
	"github.com/quoin-identity/quoin/internal/revocation"
	"github.com/quoin-identity/quoin/internal/seal"
	_ "github.com/quoin-identity/quoin/internal/signing" // declares its table
	"github.com/quoin-identity/quoin/internal/state"
	"github.com/quoin-identity/quoin/internal/store"
	"github.com/quoin-identity/quoin/internal/token"
)

// Settings is a node's configuration, with every default filled in.
type Settings struct {
	Token         token.Settings
	KeyRotation   time.Duration
	LoginCache    time.Duration
	ForbidRescope bool
	Compliance    identity.Compliance
	Now           func() time.Time
	Log           *slog.Logger
	// Bootstrap is called only if the store is empty.
	Bootstrap func() (Bootstrap, error)

	passive bool
}

// ErrEmpty is a store that has not been bootstrapped.
var ErrEmpty = errors.New("the store is empty")

// Passive returns the settings of a node for one job on a store, whose server's own
// settings are not known. It does no upkeep, which could drop what those would keep,
// and refuses an empty store.
func Passive(log *slog.Logger) Settings {
	return Settings{Now: time.Now, Log: log, passive: true, Bootstrap: func() (Bootstrap, error) {
		return Bootstrap{}, ErrEmpty
	}}
}

// Node is the parts of a running Quoin. All are safe for concurrent use.
type Node struct {
	DB          *state.DB
	Master      *seal.MasterKey
	Revocations *revocation.List
	Keys        *keyring.Keyring
	Nonces      *nonce.Ledger
	Tokens      *token.Authority
	Logins      *login.Service
	Log         *slog.Logger

	keyRotation time.Duration
	stop        context.CancelFunc
	upkeep      sync.WaitGroup
}

// Start loads a store, or bootstraps an empty one. It takes over closing it.
func Start(ctx context.Context, s store.Store, master *seal.MasterKey, settings Settings) (*Node, error) {
	db := state.New(s, settings.Now)
	master.Guard(db)
	n := &Node{
		DB: db, Master: master, Revocations: revocation.Follow(db), Nonces: nonce.Follow(db), Log: settings.Log,
		Keys: keyring.Follow(db, master), keyRotation: settings.KeyRotation,
	}
	n.Tokens = token.NewAuthority(db, master, n.Keys, n.Revocations.Index, settings.Token)
	hasher := password.NewHasher(settings.LoginCache, settings.Now)
	n.Logins = &login.Service{
		DB: db, Master: master, Tokens: n.Tokens, Hasher: hasher, Nonces: n.Nonces,
		Compliance: settings.Compliance, ForbidRescope: settings.ForbidRescope,
	}
	db.Watch(identity.Users.Watch(func(u *identity.User) error {
		if !u.Enabled {
			hasher.Forget(u.ID)
		}
		return nil
	}), credential.Credentials.Watch(func(c *credential.Credential) error {
		db.Observe(c.Since)
		return nil
	}))

	err := db.Start(ctx)
	if err == nil {
		err = master.Check(db.Snapshot())
	}
	if err == nil && n.Keys.Ring() == nil {
		var b Bootstrap
		if b, err = settings.Bootstrap(); err == nil {
			err = n.bootstrap(ctx, b, true)
		}
	}
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	var running context.Context
	if running, n.stop = context.WithCancel(context.WithoutCancel(ctx)); !settings.passive {
		n.maintainOrLog(running) // a full disk must not keep validation from starting
		n.upkeep.Go(func() { n.maintainUntil(running) })
	}
	return n, nil
}

// Close stops the upkeep and closes the store.
func (n *Node) Close() error {
	n.stop()
	n.upkeep.Wait()
	err := n.Revocations.SaveClock(context.Background())
	if errors.Is(err, store.ErrFull) {
		n.Log.Warn("the clock was not saved, as after a crash", "error", err)
		err = nil
	}
	return errors.Join(err, n.DB.Close())
}

// Handle lets a public type carry a node without exporting it. The type embeds
// a Handle under an unexported alias, and Quoin's other packages call [Of].
type Handle struct{ n *Node }

// Handle returns a handle on n.
func (n *Node) Handle() Handle { return Handle{n} }

func (h Handle) node() *Node { return h.n }

// Of returns the node inside anything that embeds a [Handle].
func Of(holder interface{ node() *Node }) *Node { return holder.node() }
