package state

import (
	"time"

	"github.com/quoin-identity/quoin/internal/storage/rowtree"
	"github.com/quoin-identity/quoin/internal/storage/store"
	"github.com/quoin-identity/quoin/internal/storage/usage"
)

// View is a state that tables can be read in: a [Snapshot], a [Tx] or a
// [Tracker].
type View interface {
	// reading returns the rows, and notes that the reader depends on a hash.
	reading(hash uint64) rowtree.Tree
	// hiding returns the marks of the deletions whose records this view leaves out.
	hiding() *rowtree.Marks
	// looksAt is told of each row that is read.
	looksAt(*rowtree.Row)
	lasts(until int64) bool
	// wiring returns the functions that the state's hooks are bound to.
	wiring() wiring
}

// Lasts reports whether a time in Unix microseconds is still to come, where zero is never.
// What is computed from the answer is cached only until then.
func Lasts(v View, until int64) bool { return until == 0 || v.lasts(until) }

// Snapshot is the whole state at one revision. It is safe for concurrent use.
type Snapshot struct {
	rows
	revision store.Revision
}

// Revision returns the last commit that the snapshot holds.
func (s *Snapshot) Revision() store.Revision { return s.revision }

// rows is the records of every table, and what else a [View] needs of its state.
type rows struct {
	tree rowtree.Tree
	// marks is what the tree's deletions come to.
	marks  *rowtree.Marks
	totals usage.Totals
	now    func() time.Time
	hooks  wiring
}

func (db *DB) newRows(tree rowtree.Tree, totals usage.Totals) rows {
	return rows{tree, marksIn(tree), totals, db.Now, db.hooks}
}

func (r *rows) reading(uint64) rowtree.Tree { return r.tree }

func (r *rows) hiding() *rowtree.Marks { return r.marks }

func (r *rows) looksAt(*rowtree.Row) {}

func (r *rows) lasts(until int64) bool { return r.now().UnixMicro() < until }

func (r *rows) wiring() wiring { return r.hooks }

// copy is [rowtree.Tree.Copy], so two copies of the same rows must not be made at once.
func (r *rows) copy() rows { return rows{r.tree.Copy(), r.marks, r.totals, r.now, r.hooks} }
