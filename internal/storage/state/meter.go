package state

import "github.com/quoin-identity/quoin/internal/storage/rowtree"

// Meter is told of work that is about to be done, in units of about half a microsecond. It may wait.
type Meter interface{ Spend(units int) }

// The work of a search, of each row that it finds, and how many of a row's bytes are one unit more.
const searchWork, rowWork, rowBytesPerWork = 2, 1, 128

// Metered is a view that tells a meter of each read. It takes a record that is read to be used.
type Metered struct {
	View
	Meter
}

func (m *Metered) reading(hash uint64) rowtree.Tree {
	m.Spend(searchWork)
	return m.View.reading(hash)
}

func (m *Metered) looksAt(r *rowtree.Row) { m.Spend(rowWork + r.Size/rowBytesPerWork) }

// Spend tells a view's meter, if it has one, of work other than reading.
func Spend(v View, units int) {
	if m, ok := v.(Meter); ok {
		m.Spend(units)
	}
}
