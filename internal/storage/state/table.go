package state

import (
	"crypto/rand"
	"encoding/hex"
	"iter"
	"slices"
	"strings"

	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/storage/rowtree"
	"github.com/quoin-identity/quoin/internal/storage/schema"
)

// Kinds returns the name of every table and log.
func Kinds() []string { return schema.Names() }

// Table is one kind of record, kept in key order. Records are stored as msgpack
// maps, so give each field a short tag and never reuse one.
type Table[T any] struct {
	kind     *schema.Kind
	noun     string
	key      func(*T) string
	checks   []func(*Tx, *T) error
	onDelete []func(*Tx, *T) error
	// beforeChange is nil unless [NewChangeHook] has set it.
	beforeChange *changeHook
	// history is nil unless [KeepHistory] has set it.
	history historyReader[T]
}

// NewTable declares a table. The name is part of the stored format; the noun is
// what messages call a record.
func NewTable[T any](name, noun string, key func(*T) string) *Table[T] {
	return &Table[T]{kind: schema.Declare[T](name, false), noun: noun, key: key}
}

// NewGuestTable is [NewTable] for a kind that older releases can do without. It is stored in a
// form that they load and ignore.
func NewGuestTable[T any](name, noun string, key func(*T) string) *Table[T] {
	t := NewTable(name, noun, key)
	t.kind.MakeGuest()
	return t
}

// Key returns a record's key.
func (t *Table[T]) Key(record *T) string { return t.key(record) }

// Find returns the record with a key, or nil.
func (t *Table[T]) Find(v View, key string) *T {
	found := v.reading(schema.Hash(t.kind.Seed, key)).Get(t.kind, key)
	switch {
	case found != nil:
		return found.Record.(*T)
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
		v.reading(t.kind.Seed).After(t.kind, key, func(r *rowtree.Row) bool { return yield(r.Record.(*T)) })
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
	return t.stage(tx, t.key(record), record)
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
	return t.stage(tx, key, nil)
}

// stage stages a record, or a deletion if that is nil, after the table's change hook.
func (t *Table[T]) stage(tx *Tx, key string, record any) error {
	if h := t.beforeChange; h != nil && !slices.Contains(tx.ran, h) {
		tx.ran = append(tx.ran, h)
		if err := h.Of(tx)(tx); err != nil {
			return err
		}
	}
	return tx.stage(&rowtree.Row{Kind: t.kind, Key: key, Record: record})
}

// OnDelete adds a hook that runs before a record is deleted, and can refuse.
// Hooks run in the order of their declaration.
func (t *Table[T]) OnDelete(hook func(*Tx, *T) error) *Table[T] {
	t.onDelete = append(t.onDelete, hook)
	return t
}

// Join makes one key or index value of several. No stored part holds a zero
// byte, so different parts give different results.
func Join(parts ...string) string { return strings.Join(parts, "\x00") }

// NewID returns a random UUID in Keystone's spelling.
func NewID() string {
	var id [16]byte
	rand.Read(id[:])
	id[6] = id[6]&0x0f | 0x40 // version 4
	id[8] = id[8]&0x3f | 0x80 // the variant of RFC 9562
	return hex.EncodeToString(id[:])
}
