package state

import (
	"context"
	"errors"
	"slices"

	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/storage/footprint"
	"github.com/quoin-identity/quoin/internal/storage/rowtree"
	"github.com/quoin-identity/quoin/internal/storage/schema"
)

// deletion is a cascade that one transaction could not finish. While it is stored, its record and
// all that the record owns are hidden, and the record's hooks have run.
//
// An older release ignores it. It sees the cascade's steps, each of which leaves no orphan.
type deletion struct {
	Table string `msgpack:"table"`
	Key   string `msgpack:"key"`
	// Only is set by [Table.DeleteOwned].
	Only []string `msgpack:"only"`
}

func (d *deletion) id() string { return Join(d.Table, d.Key) }

var deletions = NewGuestTable("deletion", "deletion", (*deletion).id)

// IsDeletion reports whether a key of the store is that of an unfinished cascade.
func IsDeletion(key string) bool { return KindOf(key) == deletions.kind.Name }

// marksIn returns what the deletions in a tree hide.
func marksIn(tree rowtree.Tree) *rowtree.Marks {
	var marks []rowtree.Mark
	tree.After(deletions.kind, "", func(r *rowtree.Row) bool {
		d := r.Record.(*deletion)
		mark := rowtree.Mark{Kind: schema.Named(d.Table), Key: d.Key}
		for _, name := range d.Only {
			mark.Only = append(mark.Only, schema.Named(name))
		}
		if mark.Kind != nil { // or it is a later release's, which will finish it
			marks = append(marks, mark)
		}
		return true
	})
	return rowtree.NewMarks(marks)
}

// deletionOf returns the stored deletion of the same record as d's, or nil.
func (tx *Tx) deletionOf(d *deletion) *deletion {
	if tx.marks == nil {
		return nil
	}
	return deletions.Find(tx, d.id())
}

// putOff stores the deletion for a later transaction, and returns errFull unless that fails.
func (d *deletion) putOff(tx *Tx) error {
	earlier := tx.deletionOf(d)
	if earlier != nil && (earlier.Only == nil || slices.Equal(earlier.Only, d.Only)) {
		return errFull
	}
	// To a reader, hiding a record changes its table.
	reach := rowtree.NewMarks([]rowtree.Mark{{Kind: schema.Named(d.Table)}})
	for kind, t := range tables {
		if !reach.Reaches(kind) {
			continue
		}
		if err := t.beforeChanging(tx); err != nil {
			return err
		}
	}
	if err := tx.stageDeletion(d.id(), d); err != nil {
		return err
	}
	return errFull
}

// close removes the stored deletion that d has finished, if there is one.
func (d *deletion) close(tx *Tx) error {
	earlier := tx.deletionOf(d)
	if earlier == nil || (earlier.Only == nil && d.Only != nil) {
		return nil
	}
	return tx.stageDeletion(d.id(), nil)
}

func (tx *Tx) stageDeletion(id string, record any) error {
	err := tx.stage(&rowtree.Row{Kind: deletions.kind, Key: id, Record: record})
	tx.marks = marksIn(tx.tree)
	return err
}

// FinishDeletions carries every cascade that was cut short, as by a crash, to its end.
func (db *DB) FinishDeletions(ctx context.Context) error {
	var ids []string
	for d := range deletions.All(db.Snapshot()) {
		ids = append(ids, d.id())
	}
	return db.finish(ctx, ids)
}

// Deletions returns how many records' cascades are under way.
func (db *DB) Deletions() int { return db.Snapshot().marks.Len() }

// finish takes one step at a time, so each waits for its turn behind the changes of others.
func (db *DB) finish(ctx context.Context, ids []string) error {
	for _, id := range ids {
		for more := true; more; {
			footprint.CollectIfDue()
			err := db.queue.Submit(ctx, db.running, &change{run: func(tx *Tx) (err error) {
				more, err = tx.resume(id)
				return err
			}})
			if err != nil {
				return fault.Unavailable.Errorf("The deletion has begun, but the store is not taking writes. It will finish by itself.").Because(err)
			}
		}
	}
	return nil
}

// resume takes the next step of a stored deletion, and reports whether there is more to do.
func (tx *Tx) resume(id string) (more bool, err error) {
	d := deletions.Find(tx, id)
	if d == nil {
		return false, nil
	}
	t := tables[schema.Named(d.Table)]
	if t == nil {
		return false, nil
	}
	tx.cascading, tx.resuming = true, true
	err = t.carryOut(tx, d)
	if errors.Is(err, errFull) {
		return true, nil
	}
	return false, err
}

// unhidden is a view that also has the records which are being deleted.
type unhidden struct{ View }

func (unhidden) hiding() *rowtree.Marks { return nil }
