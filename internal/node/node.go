// Package node wires one running Quoin together: its state, keys, revocations,
// tokens and logins, and the upkeep that they need.
//
// A node that has started has a bootstrapped store, and a master key that opens every secret in it.
// [Hooks] lists what one package of the model runs for another. A [Node] is safe for concurrent use.
package node

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"

	"github.com/quoin-identity/quoin/format/fernet"
	_ "github.com/quoin-identity/quoin/internal/auth/cms" // declares its table
	"github.com/quoin-identity/quoin/internal/auth/keyring"
	"github.com/quoin-identity/quoin/internal/auth/login"
	"github.com/quoin-identity/quoin/internal/auth/nonce"
	"github.com/quoin-identity/quoin/internal/auth/token"
	"github.com/quoin-identity/quoin/internal/fair"
	"github.com/quoin-identity/quoin/internal/model/credential"
	"github.com/quoin-identity/quoin/internal/model/federation"
	"github.com/quoin-identity/quoin/internal/model/identity"
	"github.com/quoin-identity/quoin/internal/model/ldap"
	_ "github.com/quoin-identity/quoin/internal/model/legacyendpoint" // declares its table
	"github.com/quoin-identity/quoin/internal/model/password"
	_ "github.com/quoin-identity/quoin/internal/model/quota" // declares who pays for each record
	"github.com/quoin-identity/quoin/internal/model/revocation"
	"github.com/quoin-identity/quoin/internal/storage/counter"
	"github.com/quoin-identity/quoin/internal/storage/seal"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/storage/store"
)

// Settings is a node's configuration, with every default filled in.
type Settings struct {
	Token         token.Settings
	KeyRotation   time.Duration
	LoginCache    time.Duration
	ForbidRescope bool
	Compliance    identity.Compliance
	// FernetKeys is a key directory of Keystone's to follow, and FernetMethods its [auth]
	// methods. Each stands in place of what an import has brought.
	FernetKeys       string
	FernetMethods    []string
	Directories      ldap.Settings
	AuthorizationTTL time.Duration
	// Staleness is how far a validation may be behind a shared store.
	Staleness time.Duration
	// Ceiling is nil for a store that is shared, or that is only in memory.
	Ceiling counter.Ceiling
	Now     func() time.Time
	Log     *slog.Logger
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
	Keystone    *keyring.Keystone
	Nonces      *nonce.Ledger
	Tokens      *token.Authority
	Logins      *login.Service
	Log         *slog.Logger
	// Processors is where the heavy work of requests takes turns.
	Processors *fair.Gate
	// Bootstrapped says that the cloud is new, and that this node has made it.
	Bootstrapped bool

	keyRotation time.Duration
	clock       clockWatch
	stop        context.CancelFunc
	leave       func()
	upkeep      sync.WaitGroup
}

// Start loads a store, or bootstraps an empty one. It takes over closing it.
func Start(ctx context.Context, s store.Store, master *seal.MasterKey, settings Settings) (*Node, error) {
	db := state.New(s, settings.Now, Hooks()...)
	master.Guard(db)
	db.Share(settings.Staleness, settings.Log)
	if settings.Ceiling != nil {
		db.UseCeiling(settings.Ceiling)
	}
	n := &Node{
		DB: db, Master: master, Revocations: revocation.Follow(db), Nonces: nonce.Follow(db), Log: settings.Log, Processors: fair.Processors(),
		Keys: keyring.Follow(db, master), Keystone: keyring.FollowKeystone(db, master, settings.FernetMethods), keyRotation: settings.KeyRotation,
	}
	n.Tokens = token.NewAuthority(db, master, n.Keys, n.Keystone, n.Revocations.Index, n.Processors, settings.Token)
	hasher := password.NewHasher(settings.LoginCache, settings.Now)
	n.Logins = &login.Service{
		DB: db, Master: master, Tokens: n.Tokens, Hasher: hasher, Nonces: n.Nonces,
		Compliance: settings.Compliance, ForbidRescope: settings.ForbidRescope, AuthorizationTTL: settings.AuthorizationTTL,
		Directories: ldap.New(db, master, settings.Directories, settings.Log),
	}
	db.Watch(identity.Users.Watch(func(u *identity.User) error {
		if !u.Enabled {
			hasher.Forget(u.ID)
		}
		return nil
	}), credential.Credentials.Watch(func(c *credential.Credential) error {
		db.AdvanceCounter(c.Since)
		return nil
	}), federation.Providers.Watch(func(p *federation.Provider) error {
		db.AdvanceCounter(p.Since)
		return nil
	}))

	followed, err := n.readFernetKeys(settings.FernetKeys)
	if err == nil {
		err = db.Start(ctx)
	}
	if err == nil {
		err = master.Check(db.Snapshot())
	}
	if err == nil && n.Keys.Ring() == nil {
		var b Bootstrap
		b, err = settings.Bootstrap()
		if err == nil {
			err = n.bootstrap(ctx, b, true)
		}
	}
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	n.clock.start(n.Log, db.LastKnownTime(), n.Bootstrapped)
	var running context.Context
	running, n.stop = context.WithCancel(context.WithoutCancel(ctx))
	if !settings.passive {
		n.leave = n.register(running)
		n.maintainOrLog(running) // a full disk must not keep validation from starting
		n.upkeep.Go(func() { n.maintainUntil(running) })
		n.upkeep.Go(func() { n.finishDeletionsUntil(running) })
		n.upkeep.Go(func() { n.releaseRecordsUntil(running) })
		n.Logins.Directories.Keep()
	}
	if followed != nil {
		n.upkeep.Go(func() { n.Keystone.FollowDirectory(running, settings.FernetKeys, followed, n.Log) })
	}
	return n, nil
}

func (n *Node) readFernetKeys(dir string) ([]fernet.Key, error) {
	if dir == "" {
		return nil, nil
	}
	keys, err := keyring.ReadDirectory(dir)
	if err != nil {
		return nil, err
	}
	return keys, n.Keystone.Use(keys)
}

// Close stops the upkeep and closes the store.
func (n *Node) Close() error {
	n.stop()
	n.upkeep.Wait()
	n.Logins.Directories.Close()
	if n.leave != nil {
		n.leave()
	}
	if n.DB.Shared() != nil { // its reservation already bounds every issue time
		return n.DB.Close()
	}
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
