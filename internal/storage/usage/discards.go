package usage

import (
	"sync/atomic"

	"github.com/quoin-identity/quoin/internal/storage/rowtree"
)

// Discards counts the bytes of the records that have been replaced or deleted. Such a record stays
// in memory for as long as anything holds it, or holds a tree from before. It is safe for
// concurrent use.
type Discards struct {
	bytes atomic.Int64
	many  chan struct{}
}

const manyBytes = 8 << 20

// NewDiscards returns a count of zero.
func NewDiscards() *Discards { return &Discards{many: make(chan struct{}, 1)} }

// Add counts some rows.
func (d *Discards) Add(gone []*rowtree.Row) {
	var bytes int64
	for _, r := range gone {
		bytes += int64(r.Size)
	}
	total := d.bytes.Add(bytes)
	if total/manyBytes == (total-bytes)/manyBytes {
		return
	}
	select {
	case d.many <- struct{}{}:
	default:
	}
}

// Bytes returns the count.
func (d *Discards) Bytes() int64 { return d.bytes.Load() }

// Many gives a value each time that the count has grown by a few megabytes. It is for one receiver.
func (d *Discards) Many() <-chan struct{} { return d.many }
