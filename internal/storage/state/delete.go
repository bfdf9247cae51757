package state

import (
	"errors"
	"slices"

	"github.com/quoin-identity/quoin/internal/storage/rowtree"
	"github.com/quoin-identity/quoin/internal/storage/schema"
)

// cascade is one thing that must be done to other records before a record can go.
type cascade struct {
	kind *schema.Kind
	// run does it for the record with a key. If it returns errFull, running it again goes on from there.
	run func(tx *Tx, key string) error
}

// errFull stops a cascade in a transaction that has done enough. What it has staged is kept.
var errFull = errors.New("the transaction is full")

// CheckDelete adds a check that can refuse the deletion of a record. A cascade that goes in steps
// can't turn back, so it asks only in its first. Where the check of an owned record could refuse,
// the owner therefore needs a check that foresees it.
func (t *Table[T]) CheckDelete(check func(View, *T) error) *Table[T] {
	t.deleteChecks = append(t.deleteChecks, check)
	return t
}

// OnDelete adds a hook that runs once when the deletion of a record begins, before anything that it
// owns has gone. It must be quick, and must not refuse. Hooks run in the order of their declaration.
func (t *Table[T]) OnDelete(hook func(*Tx, *T) error) *Table[T] {
	t.onDelete = append(t.onDelete, hook)
	return t
}

// Releasing makes the deletion of a record of another table first call release for each record that
// an index has under its key. That must take the record out of the index, by a change or a deletion.
func Releasing[T, O any](ix *Index[T], others *Table[O], release func(*Tx, *T) error) *Index[T] {
	others.cascades = append(others.cascades, cascade{ix.table.kind, func(tx *Tx, key string) error {
		return ix.drain(tx, key, release)
	}})
	return ix
}

// drain releases the records with a value until none is left, or the transaction is full.
func (ix *Index[T]) drain(tx *Tx, value string, release func(*Tx, *T) error) error {
	for {
		record := ix.Find(tx, value)
		switch {
		case record == nil:
			return nil
		case tx.Full():
			return errFull
		}
		if err := release(tx, record); err != nil {
			return err
		}
	}
}

// Delete removes a record and all that it owns. They are gone for every reader as soon as the
// transaction is committed. If they are many, most are only hidden by it, and [DB.Update] removes
// them in further transactions before it returns.
func (t *Table[T]) Delete(tx *Tx, record *T) error {
	return tx.deleteFrom(t, t.key(record), func() error { return t.remove(tx, record) })
}

// DeleteOwned is [Table.Delete] for what a record owns in some tables. The record itself stays, and
// can own nothing new in those tables until the deletion is over.
func (t *Table[T]) DeleteOwned(tx *Tx, record *T, tables ...anyTable) error {
	d := &deletion{Table: t.kind.Name, Key: t.key(record)}
	for _, owned := range tables {
		d.Only = append(d.Only, owned.schemaKind().Name)
	}
	return tx.deleteFrom(t, d.Key, func() error {
		if earlier := deletions.Find(tx, d.id()); earlier != nil {
			d.Only = append(d.Only, earlier.Only...)
		}
		d.Only = slices.Compact(slices.Sorted(slices.Values(d.Only)))
		return t.carryOut(tx, d)
	})
}

// DeleteAll deletes the records with a value, all in this transaction.
func (ix *Index[T]) DeleteAll(tx *Tx, value string) error {
	for _, record := range slices.Collect(ix.All(unhidden{tx}, value)) {
		if err := ix.table.Delete(tx, record); err != nil {
			return err
		}
	}
	return nil
}

// deleteFrom runs a cascade that begins at one record, and notes it if it is not finished.
func (tx *Tx) deleteFrom(t anyTable, key string, run func() error) error {
	within := tx.cascading
	tx.cascading = true
	err := run()
	tx.cascading = within
	if errors.Is(err, errFull) {
		tx.unfinished = append(tx.unfinished, Join(t.schemaKind().Name, key))
		return nil
	}
	return err
}

// remove begins the deletion of a record, or goes on with one that has begun.
func (t *Table[T]) remove(tx *Tx, record *T) error {
	d := &deletion{Table: t.kind.Name, Key: t.key(record)}
	if t.Find(tx, d.Key) == nil {
		return nil // an earlier step of the same cascade took it
	}
	if earlier := tx.deletionOf(d); earlier == nil || earlier.Only != nil {
		if err := t.beginDeletion(tx, record); err != nil {
			return err
		}
	}
	return t.carryOut(tx, d)
}

func (t *Table[T]) beginDeletion(tx *Tx, record *T) error {
	if !tx.resuming {
		for _, check := range t.deleteChecks {
			if err := check(tx, record); err != nil {
				return err
			}
		}
	}
	for _, hook := range t.onDelete {
		if err := hook(tx, record); err != nil {
			return err
		}
	}
	return nil
}

// carryOut does as much of a deletion as the transaction has room for. If that is not all, it
// leaves the deletion's record and returns errFull.
func (t *Table[T]) carryOut(tx *Tx, d *deletion) error {
	for _, c := range t.cascades {
		if d.Only != nil && !slices.Contains(d.Only, c.kind.Name) {
			continue
		}
		err := c.run(tx, d.Key)
		if errors.Is(err, errFull) {
			return d.putOff(tx)
		}
		if err != nil {
			return err
		}
	}
	if d.Only == nil {
		if err := t.drop(tx, d.Key); err != nil {
			return err
		}
	}
	return d.close(tx)
}

// drop stages the removal of a record that owns nothing.
func (t *Table[T]) drop(tx *Tx, key string) error {
	record := t.Find(tx, key)
	if record == nil {
		return nil
	}
	if t.history != nil {
		if err := t.history.noteDeleted(tx, record); err != nil {
			return err
		}
	}
	if err := t.beforeChanging(tx); err != nil {
		return err
	}
	return tx.stage(&rowtree.Row{Kind: t.kind, Key: key})
}
