package keyring

import (
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/quoin-identity/quoin/format/fernet"
	"github.com/quoin-identity/quoin/internal/storage/seal"
	"github.com/quoin-identity/quoin/internal/storage/state"
)

// Imported is what an import has brought of Keystone's token settings. A store has this
// record from its first import until the move is finished.
type Imported struct {
	// Box holds the Fernet keys one after another, the primary first. It may be empty.
	Box     seal.Box `msgpack:"box"`
	Methods []string `msgpack:"methods"`
	// Lifetime is that of Keystone's tokens.
	Lifetime time.Duration `msgpack:"lifetime"`
	// At is when the import ran, in Unix microseconds. Nothing reads it. It stays because the
	// records of earlier imports have it, and a record with an unknown field is refused.
	At int64 `msgpack:"at"`
}

const (
	importedKey   = "fernet"
	importedLabel = "keystone/" + importedKey
)

// Imports is the table of the one [Imported].
var Imports = seal.In(state.NewTable("keystone", "import", func(*Imported) string { return importedKey }),
	func(i *Imported, again seal.Again) { i.Box = again(importedLabel, i.Box) })

// LastImport returns nil if there has been none, or the move is finished.
func LastImport(v state.View) *Imported { return Imports.Find(v, importedKey) }

// SealKeys sets the keys.
func (i *Imported) SealKeys(master *seal.MasterKey, keys []fernet.Key) {
	var plain []byte
	for _, key := range keys {
		plain = append(plain, key[:]...)
	}
	i.Box = nil
	if plain != nil {
		i.Box = master.Seal(importedLabel, plain)
	}
}

// Keys returns the keys, the primary first.
func (i *Imported) Keys(master *seal.MasterKey) (keys []fernet.Key, err error) {
	if i == nil || len(i.Box) == 0 {
		return nil, nil
	}
	plain, err := master.Open(importedLabel, i.Box)
	if err == nil && len(plain)%len(fernet.Key{}) != 0 {
		return nil, errors.New("the stored Fernet keys are damaged")
	}
	for key := range slices.Chunk(plain, len(fernet.Key{})) {
		keys = append(keys, fernet.Key(key))
	}
	return keys, err
}

// DropImportedKeys stages the end of the Fernet keys that an import has brought.
func DropImportedKeys(tx *state.Tx) error {
	old := LastImport(tx)
	if old == nil {
		return nil
	}
	next := *old
	next.Box = nil
	return Imports.Put(tx, &next)
}

// Keystone is one node's view of Keystone's Fernet keys: those of a directory that it
// follows, or else those that were imported. It is safe for concurrent use.
type Keystone struct {
	ring atomic.Pointer[fernet.Ring]

	mu                   sync.Mutex
	followed, stored     []fernet.Key
	methods, storedOrder []string
}

// FollowKeystone returns the Fernet keys of db, which must not have been started yet. If
// there are methods, they stand in place of the imported ones.
func FollowKeystone(db *state.DB, master *seal.MasterKey, methods []string) *Keystone {
	k := &Keystone{methods: methods}
	take := func(i *Imported) error {
		keys, err := i.Keys(master)
		if err != nil {
			return err
		}
		return k.change(func() { k.stored, k.storedOrder = keys, i.Methods })
	}
	db.Watch(Imports.Watch(take), Imports.WatchDeletes(func(string) error { return take(&Imported{}) }))
	return k
}

// Ring returns nil if there are no keys.
func (k *Keystone) Ring() *fernet.Ring { return k.ring.Load() }

// Use puts a directory's keys in place of the imported ones, which that directory may
// have dropped for a reason.
func (k *Keystone) Use(keys []fernet.Key) error { return k.change(func() { k.followed = keys }) }

func (k *Keystone) change(set func()) error {
	k.mu.Lock()
	defer k.mu.Unlock()
	set()
	keys := firstOf(k.followed, k.stored)
	if keys == nil {
		k.ring.Store(nil)
		return nil
	}
	ring, err := fernet.NewRing(keys, firstOf(k.methods, k.storedOrder, fernet.DefaultMethods()))
	if err == nil {
		k.ring.Store(ring)
	}
	return err
}

// firstOf returns the first list that is not empty.
func firstOf[T any](lists ...[]T) []T {
	for _, list := range lists {
		if len(list) > 0 {
			return list
		}
	}
	return nil
}
