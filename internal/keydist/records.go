// Package keydist is the key distribution server: the long-term keys of parties,
// groups and their rotating keys, and the tickets made from them. Every key is
// sealed under the master key, in the store and in the records.
//
// No generation of a name is ever given to a second key, and no request is answered twice. A
// [Server] is safe for concurrent use.
package keydist

import (
	"crypto/subtle"
	"fmt"
	"slices"

	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/keydist/kdswire"
	"github.com/quoin-identity/quoin/internal/storage/seal"
	"github.com/quoin-identity/quoin/internal/storage/state"
)

// keptGenerations is how many of a party's keys can be named as a destination.
const keptGenerations = 8

// Party is a holder of a long-term key.
type Party struct {
	Name string `msgpack:"name"`
	// Keys has the newest first.
	Keys []sealedKey `msgpack:"keys"`
}

// Generation returns that of the party's newest key.
func (p *Party) Generation() int64 { return p.Keys[0].Generation }

// Group is the parties whose names begin with its own and a dot.
type Group struct {
	Name string `msgpack:"name"`
}

type sealedKey struct {
	Generation int64    `msgpack:"generation"`
	Box        seal.Box `msgpack:"box"`
}

// counter is a name's last generation. It outlives the name, so that nobody's
// cache can hold another key under the same name and generation.
type counter struct {
	Name string `msgpack:"name"`
	Last int64  `msgpack:"last"`
}

// The tables. A name is a party's or a group's, never both.
var (
	Parties = state.NewTable("kds_party", "party", func(p *Party) string { return p.Name })
	Groups  = state.NewTable("kds_group", "group", func(g *Group) string { return g.Name })

	counters = state.NewTable("kds_counter", "counter", func(c *counter) string { return c.Name })

	_ = seal.In(Parties, func(p *Party, again seal.Again) {
		p.Keys = slices.Clone(p.Keys)
		for i := range p.Keys {
			p.Keys[i].reseal(p.Name, again)
		}
	})
)

func (k *sealedKey) reseal(name string, again seal.Again) {
	k.Box = again(label(name, k.Generation), k.Box)
}

func label(name string, generation int64) string { return "kds/" + kdswire.Qualify(name, generation) }

// sealNext seals a key as a name's next generation.
func sealNext(tx *state.Tx, master *seal.MasterKey, name string, key kdswire.Key) (sealedKey, error) {
	next := &counter{name, 1}
	if old := counters.Find(tx, name); old != nil {
		next.Last += old.Last
	}
	return sealedKey{next.Last, master.Seal(label(name, next.Last), key[:])}, counters.Put(tx, next)
}

func (k sealedKey) open(master *seal.MasterKey, name string) (kdswire.Key, error) {
	raw, err := master.Open(label(name, k.Generation), k.Box)
	if err != nil {
		return kdswire.Key{}, fmt.Errorf("the key of %s: %w", name, err)
	}
	return kdswire.Key(raw), nil
}

// key returns the generation that a reference selects.
func (p *Party) key(ref kdswire.Ref) (sealedKey, error) {
	for _, k := range p.Keys {
		if !ref.Exact || k.Generation == ref.Generation {
			return k, nil
		}
	}
	return sealedKey{}, missingGeneration(ref)
}

func missingGeneration(ref kdswire.Ref) error {
	return fault.Missing("key", kdswire.Qualify(ref.Name, ref.Generation))
}

func checkName(name string) error {
	if err := kdswire.CheckName(name); err != nil {
		return fault.Invalid.Errorf("Invalid name: it %v.", err)
	}
	return nil
}

// SetKey stages a party's key and returns its generation, which is the same as
// before if the key is.
func SetKey(tx *state.Tx, master *seal.MasterKey, name string, key kdswire.Key) (generation int64, err error) {
	if err := checkName(name); err != nil {
		return 0, err
	}
	if Groups.Find(tx, name) != nil {
		return 0, fault.Conflict.Errorf("%s is the name of a group.", name)
	}
	var older []sealedKey
	if old := Parties.Find(tx, name); old != nil {
		current, err := old.Keys[0].open(master, name)
		if err != nil || subtle.ConstantTimeCompare(current[:], key[:]) == 1 {
			return old.Generation(), err
		}
		older = old.Keys[:min(len(old.Keys), keptGenerations-1)]
	}
	next, err := sealNext(tx, master, name, key)
	if err != nil {
		return 0, err
	}
	return next.Generation, Parties.Put(tx, &Party{name, slices.Concat([]sealedKey{next}, older)})
}

// CreateGroup stages a group, unless it is there already.
func CreateGroup(tx *state.Tx, name string) error {
	if err := checkName(name); err != nil {
		return err
	}
	if Groups.Find(tx, name) != nil {
		return nil
	}
	if Parties.Find(tx, name) != nil {
		return fault.Conflict.Errorf("%s is the name of a party.", name)
	}
	return Groups.Put(tx, &Group{name})
}
