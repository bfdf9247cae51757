package state

import (
	"sync"

	"github.com/quoin-identity/quoin/internal/storage/rowtree"
	"github.com/quoin-identity/quoin/internal/storage/usage"
)

// ChargeTo says who pays for the memory of a table's records. The function may find a record's owners
// by key, but must not depend on anything about them that can change.
func (t *Table[T]) ChargeTo(charge func(View, *T) usage.Charge) {
	usage.Declare(t.kind, func(tree rowtree.Tree, record any) usage.Charge {
		v := bareViews.Get().(*rows)
		v.tree = tree
		defer func() { v.tree = rowtree.Tree{}; bareViews.Put(v) }()
		return charge(v, record.(*T))
	})
}

var bareViews = sync.Pool{New: func() any { return new(rows) }}

// Growth returns by how much the transaction has changed each account. Do not change the result.
func (tx *Tx) Growth() usage.Changes { return tx.growth }

// Held returns how many bytes an account holds, with what the transaction has staged.
func (tx *Tx) Held(a usage.Account) int { return tx.totals.Of(a) + tx.growth[a] }

// Len returns how many records the snapshot has.
func (s *Snapshot) Len() int { return s.tree.Len() }
