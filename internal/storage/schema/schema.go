// Package schema knows every kind of record, and how a record becomes a key and a value of the
// store. It sees a record as a value of any type; package state adds the types.
//
// A record's key in the store is its kind's name, a slash, and its own key. Its value is a msgpack
// map, and one with an unknown field is refused.
//
// Kinds and their indexes are declared only while packages initialise. After that nothing here
// changes, so all of it is safe for concurrent use.
package schema

import (
	"maps"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"

	"github.com/cespare/xxhash/v2"
)

// kinds holds every kind by its name.
var kinds = map[string]*Kind{}

// Kind is one table or one log.
type Kind struct {
	// Name is part of the stored format.
	Name string
	// Number tells it from the other kinds of this process.
	Number uint8
	// Seed is for the [Hash] of its keys.
	Seed uint64
	// Logged is set if its records stay out of memory.
	Logged  bool
	Indexes []*Index
	// Owners is the records without which one of this kind can't exist, and Owns is the reverse.
	Owners []Owner
	Owns   []*Kind

	// prefix and a slash begin its keys in the store. It is the name, unless the kind is a guest.
	prefix    string
	guest     bool
	newRecord func() any
	// stringFields has the path to each string field of a record.
	stringFields [][]int
}

// Index is one way to find the records of a kind.
type Index struct {
	number uint8
	seed   uint64
	// Values returns those under which a record is found.
	Values func(record any) []string
}

// Owner says that each record belongs to some of another kind.
type Owner struct {
	Kind *Kind
	// Keys returns those of a record's owners. An empty one names none.
	Keys func(record any) []string
}

// AddOwner declares that the values of an index are the keys of each record's owners.
func (k *Kind) AddOwner(owner *Kind, ix *Index) {
	k.Owners = append(k.Owners, Owner{owner, ix.Values})
	owner.Owns = append(owner.Owns, k)
}

// Declare adds a kind whose records are pointers to T.
func Declare[T any](name string, logged bool) *Kind {
	if kinds[name] != nil {
		panic("schema: two kinds of record are named " + name)
	}
	if len(kinds) > math.MaxUint8 {
		panic("schema: there is no number left for the kind " + name)
	}
	kinds[name] = &Kind{
		Name: name, Number: uint8(len(kinds)), Seed: rand.Uint64(), Logged: logged,
		prefix: name, newRecord: func() any { return new(T) }, stringFields: stringFields(reflect.TypeFor[T](), nil),
	}
	return kinds[name]
}

// indexes is the number of the last index.
var indexes uint8

// Hash returns the number that stands for a value. Its top byte is the index's own, so that each index
// lies together, and a small one stays in the processor's cache however large the others are.
func (ix *Index) Hash(value string) uint64 { return uint64(ix.number)<<56 | Hash(ix.seed, value)>>8 }

// AddIndex declares an index.
func (k *Kind) AddIndex(values func(record any) []string) *Index {
	indexes++ // two may share a number, and then only lie among each other
	ix := &Index{indexes, rand.Uint64(), values}
	k.Indexes = append(k.Indexes, ix)
	return ix
}

// Named returns the kind with a name, or nil.
func Named(name string) *Kind { return kinds[name] }

// Names returns the name of every kind, in order.
func Names() []string { return slices.Sorted(maps.Keys(kinds)) }

// Hash returns the number that stands for a key of one kind. Seeds are random, so
// a hash means nothing to another process.
func Hash(seed uint64, value string) uint64 {
	var digest xxhash.Digest
	digest.ResetWithSeed(seed)
	_, _ = digest.WriteString(value) // it cannot fail
	return digest.Sum64()
}
