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
	kind   *schema.Kind
	noun   string
	key    func(*T) string
	checks []func(*Tx, *T) error
	// A deletion goes through these three in order.
	deleteChecks []func(View, *T) error
	onDelete     []func(*Tx, *T) error
	cascades     []cascade
	// beforeChange is nil unless [NewChangeHook] has set it.
	beforeChange *changeHook
	// history is nil unless [KeepHistory] has set it.
	history historyReader[T]
}

// NewTable declares a table. The name is part of the stored format; the noun is
// what messages call a record.
func NewTable[T any](name, noun string, key func(*T) string) *Table[T] {
	t := &Table[T]{kind: schema.Declare[T](name, false), noun: noun, key: key}
	tables[t.kind] = t
	return t
}

// anyTable is a table of any type.
type anyTable interface {
	schemaKind() *schema.Kind
	beforeChanging(*Tx) error
	carryOut(*Tx, *deletion) error
}

// tables holds every table by its kind.
var tables = map[*schema.Kind]anyTable{}

func (t *Table[T]) schemaKind() *schema.Kind { return t.kind }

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
	tree := v.reading(schema.Hash(t.kind.Seed, key))
	found := tree.Get(t.kind, key)
	switch {
	case found != nil && shows(v, tree, found):
		return found.Record.(*T)
	case t.history != nil:
		return t.history.find(v, key)
	}
	return nil
}

// shows reports whether a view has a row of its tree.
func shows(v View, tree rowtree.Tree, r *rowtree.Row) bool {
	v.looksAt(r)
	return !v.hiding().Hides(tree, r)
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
		tree := v.reading(t.kind.Seed)
		tree.After(t.kind, key, func(r *rowtree.Row) bool { return !shows(v, tree, r) || yield(r.Record.(*T)) })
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
	row := &rowtree.Row{Kind: t.kind, Key: t.key(record), Record: record}
	if tx.wouldHide(row) {
		return fault.Conflict.Errorf("An earlier deletion that concerns this %s is still under way. Try again shortly.", t.noun)
	}
	if err := t.beforeChanging(tx); err != nil {
		return err
	}
	return tx.stage(row)
}

// beforeChanging runs the table's change hook, unless the transaction already has.
func (t *Table[T]) beforeChanging(tx *Tx) error {
	h := t.beforeChange
	if h == nil || slices.Contains(tx.ran, h) {
		return nil
	}
	tx.ran = append(tx.ran, h)
	return h.Of(tx)(tx)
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
