// Package usage adds up the memory that records take, by the accounts that they are charged to. The
// totals follow from the records alone and are never stored, so every node comes to the same ones.
//
// Payers are declared only while packages initialise. A copy of some [Totals] costs nothing, and any
// number of goroutines may read one that is no longer changed.
package usage

import (
	"runtime"
	"sync"

	"github.com/tidwall/btree"

	"github.com/quoin-identity/quoin/internal/storage/rowtree"
	"github.com/quoin-identity/quoin/internal/storage/schema"
)

// Account is one of the things that records are charged to. One without an id is none.
type Account struct {
	// Book tells apart the accounts of different sorts that may have the same id.
	Book uint8
	ID   string
}

// Charge is who pays for a record.
type Charge struct {
	Accounts [2]Account
	// Least is how many bytes the record counts as if it is smaller.
	Least int
}

// payer finds the charge of a record. It may look at the record's owners, which are in the tree for
// as long as the record is, but must not depend on anything about them that can change.
type payer func(rowtree.Tree, any) Charge

var payers = map[*schema.Kind]payer{}

// Declare says who pays for the records of a kind. Nobody pays for those of other kinds.
func Declare(kind *schema.Kind, p func(tree rowtree.Tree, record any) Charge) { payers[kind] = p }

// each visits the accounts that pay for a row, if there is a row.
func each(tree rowtree.Tree, r *rowtree.Row, visit func(a Account, bytes int)) {
	if r == nil || r.Record == nil || payers[r.Kind] == nil {
		return
	}
	charge := payers[r.Kind](tree, r.Record)
	for _, a := range charge.Accounts {
		if a.ID != "" {
			visit(a, max(charge.Least, r.Size))
		}
	}
}

// Changes is by how many bytes some accounts have grown.
type Changes map[Account]int

// Note adds the replacement of a row in a tree that has its owners. Either row may be missing.
func (c *Changes) Note(tree rowtree.Tree, old, next *rowtree.Row) {
	each(tree, old, func(a Account, bytes int) { c.add(a, -bytes) })
	each(tree, next, c.add)
}

// Between returns how one tree differs from another, given every row that went in between them and
// every row that came. A store may give the changes of a batch in any order, so only these two trees
// are sure to have each record's owners.
func Between(before, after rowtree.Tree, gone, come []*rowtree.Row) (c Changes) {
	for _, r := range gone {
		if before.Get(r.Kind, r.Key) == r {
			c.Note(before, r, nil)
		}
	}
	for _, r := range come {
		if after.Get(r.Kind, r.Key) == r {
			c.Note(after, nil, r)
		}
	}
	return c
}

func (c *Changes) add(a Account, bytes int) {
	if *c == nil {
		*c = Changes{}
	}
	(*c)[a] += bytes
}

type total struct {
	Account
	bytes int
}

func (a total) less(b total) bool { return a.Book < b.Book || (a.Book == b.Book && a.ID < b.ID) }

// Totals is the bytes that each account holds.
type Totals struct{ byAccount *btree.BTreeG[total] }

// Count returns the totals of all the rows in a tree. It uses every processor.
func Count(tree rowtree.Tree) Totals {
	parts := make([]Changes, 2*runtime.GOMAXPROCS(0))
	var counting sync.WaitGroup
	for n := range parts {
		counting.Go(func() { tree.Part(n, len(parts), func(r *rowtree.Row) { each(tree, r, parts[n].add) }) })
	}
	counting.Wait()
	totals := Totals{btree.NewBTreeGOptions(total.less, btree.Options{NoLocks: true, Degree: 8})}
	for _, part := range parts {
		totals = totals.With(part)
	}
	return totals
}

// Of returns how many bytes an account holds.
func (t Totals) Of(a Account) int {
	found, _ := t.byAccount.Get(total{Account: a})
	return found.bytes
}

// With returns the totals after some changes. Two goroutines must not call it on the same totals at
// once, but readers are not disturbed.
func (t Totals) With(changes Changes) Totals {
	if len(changes) == 0 {
		return t
	}
	next := Totals{t.byAccount.Copy()}
	for a, grown := range changes {
		now := total{a, next.Of(a) + grown}
		if now.bytes == 0 {
			next.byAccount.Delete(now)
		} else if grown != 0 {
			next.byAccount.Set(now)
		}
	}
	return next
}
