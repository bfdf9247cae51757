package state

import (
	"bytes"
	"crypto/rand"
	"encoding/hex"
	"fmt"
	"iter"
	"maps"
	mathrand "math/rand/v2"
	"reflect"
	"slices"
	"strings"

	"github.com/cespare/xxhash/v2"
	"github.com/vmihailenco/msgpack/v5"

	"github.com/quoin-identity/quoin/internal/fault"
)

// schema holds every table and log by name. A record's key in the store is that
// name, a slash, and its own key.
var schema = map[string]*table{}

type table struct {
	name string
	// prefix and a slash begin its keys in the store. It is the name, unless the table is a guest.
	prefix string
	guest  bool
	seed   uint64
	// logged is set for a [Log], whose records stay out of memory.
	logged  bool
	fresh   func() any
	indexes []*index
	// texts is the places of a record's string fields.
	texts [][]int
	// beforeChange is set by [BeforeChange].
	beforeChange *Hook[func(*Tx) error]
}

func declare[T any](name string, logged bool) *table {
	if schema[name] != nil {
		panic("state: two tables are named " + name)
	}
	t := &table{name: name, prefix: name, seed: mathrand.Uint64(), logged: logged, fresh: func() any { return new(T) }}
	t.texts = textsOf(reflect.TypeFor[T](), nil)
	schema[name] = t
	return t
}

// Kinds returns the name of every table and log.
func Kinds() []string { return slices.Sorted(maps.Keys(schema)) }

func (t *table) storeKey(key string) string { return t.prefix + "/" + key }

func (t *table) encode(record any) ([]byte, error) {
	var value bytes.Buffer
	encoder := msgpack.NewEncoder(&value)
	encoder.UseCompactInts(true)
	encoder.SetOmitEmpty(true)
	if err := encoder.Encode(record); err != nil {
		return nil, fmt.Errorf("encoding a %s: %w", t.name, err)
	}
	if t.guest {
		return t.wrap(value.Bytes())
	}
	return value.Bytes(), nil
}

// decode refuses a field that it does not know. That is a later release's, and
// rewriting the record would lose it.
func (t *table) decode(key string, value []byte) (record any, err error) {
	if t.guest {
		value, err = t.unwrap(value)
	}
	decoder := msgpack.GetDecoder()
	defer msgpack.PutDecoder(decoder)
	decoder.Reset(bytes.NewReader(value))
	decoder.DisallowUnknownFields(true)
	record = t.fresh()
	if err == nil {
		err = decoder.Decode(record)
	}
	if err != nil {
		return nil, fmt.Errorf("the stored record %q is damaged or from a newer version: %w", t.storeKey(key), err)
	}
	shareWithKey(record, t.texts, key)
	return record, nil
}

func hashOf(seed uint64, value string) uint64 {
	var digest xxhash.Digest
	digest.ResetWithSeed(seed)
	_, _ = digest.WriteString(value) // it cannot fail
	return digest.Sum64()
}

// Table is one kind of record, kept in key order. Records are stored as msgpack
// maps, so give each field a short tag and never reuse one.
type Table[T any] struct {
	*table
	noun     string
	key      func(*T) string
	checks   []func(*Tx, *T) error
	onDelete []func(*Tx, *T) error
	// history is nil unless [KeepHistory] has set it.
	history historyReader[T]
}

// NewTable declares a table. The name is part of the stored format; the noun is
// what messages call a record.
func NewTable[T any](name, noun string, key func(*T) string) *Table[T] {
	return &Table[T]{table: declare[T](name, false), noun: noun, key: key}
}

// Key returns a record's key.
func (t *Table[T]) Key(record *T) string { return t.key(record) }

// Find returns the record with a key, or nil.
func (t *Table[T]) Find(v View, key string) *T {
	found, ok := v.reading(hashOf(t.seed, key)).byKey.Get(&row{table: t.table, key: key})
	switch {
	case ok:
		return found.record.(*T)
	case t.history != nil:
		return t.history.find(v, key)
	}
	return nil
}

// Get returns the record with a key, or a not-found fault.
func (t *Table[T]) Get(v View, key string) (*T, error) {
	if record := t.Find(v, key); record != nil {
		return record, nil
	}
	return nil, t.Missing(key)
}

// Missing returns the fault for a key that names nothing.
func (t *Table[T]) Missing(key string) error { return fault.Missing(t.noun, key) }

// All yields every record in key order.
func (t *Table[T]) All(v View) iter.Seq[*T] { return t.After(v, "") }

// After yields the records whose keys come after one, in order.
func (t *Table[T]) After(v View, key string) iter.Seq[*T] {
	return func(yield func(*T) bool) {
		v.reading(t.seed).byKey.Ascend(&row{table: t.table, key: key}, func(r *row) bool {
			return r.table == t.table && (r.key == key || yield(r.record.(*T)))
		})
	}
}

// Put stages a new or changed record, if its owners exist and its unique values
// are free. The record must not be modified afterwards.
func (t *Table[T]) Put(tx *Tx, record *T) error {
	for _, check := range t.checks {
		if err := check(tx, record); err != nil {
			return err
		}
	}
	return tx.stage(&row{t.table, t.key(record), record})
}

// Delete stages the removal of a record, after what its hooks stage and all that
// it owns.
func (t *Table[T]) Delete(tx *Tx, record *T) error {
	key := t.key(record)
	if t.Find(tx, key) == nil {
		return nil // an earlier step of the same cascade took it
	}
	for _, hook := range t.onDelete {
		if err := hook(tx, record); err != nil {
			return err
		}
	}
	return tx.stage(&row{table: t.table, key: key})
}

// OnDelete adds a hook that runs before a record is deleted, and can refuse.
// Hooks run in the order of their declaration.
func (t *Table[T]) OnDelete(hook func(*Tx, *T) error) *Table[T] {
	t.onDelete = append(t.onDelete, hook)
	return t
}

func (t *table) untyped() *table { return t }

// Join makes one key or index value of several. No stored part holds a zero
// byte, so different parts give different results.
func Join(parts ...string) string { return strings.Join(parts, "\x00") }

// NewID returns a random UUID in Keystone's spelling.
func NewID() string {
	var id [16]byte
	rand.Read(id[:])
	id[6], id[8] = id[6]&0x0f|0x40, id[8]&0x3f|0x80
	return hex.EncodeToString(id[:])
}
