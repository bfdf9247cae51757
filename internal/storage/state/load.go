package state

import (
	"context"
	"runtime"

	"golang.org/x/sync/errgroup"

	"github.com/quoin-identity/quoin/internal/storage/rowtree"
	"github.com/quoin-identity/quoin/internal/storage/store"
	"github.com/quoin-identity/quoin/internal/storage/usage"
)

// A chunk ends once it has so many records, or so many bytes of them.
const chunkRecords, chunkBytes = 512, 256 << 10

// chunk is some records that follow each other in the store.
type chunk struct {
	// The values of ops lie in values.
	ops    []store.Op
	values []byte

	// decoded gets the result of filling rows, and part with those that are no log's.
	decoded chan error
	rows    []*rowtree.Row
	part    rowtree.Part
}

func (c *chunk) add(key string, value []byte) (full bool) {
	c.values = append(c.values, value...)
	c.ops = append(c.ops, store.Op{Key: key, Value: c.values[len(c.values)-len(value):]})
	return len(c.ops) == chunkRecords || len(c.values) >= chunkBytes
}

func (c *chunk) decode() error {
	c.rows = c.rows[:0]
	for _, op := range c.ops {
		r, err := decode(op)
		if err != nil {
			return err
		}
		if r == nil {
			continue
		}
		c.rows = append(c.rows, r)
		if !r.Kind.Logged {
			c.part.Add(r)
		}
	}
	c.ops, c.values = c.ops[:0], c.values[:0]
	return nil
}

// load reads the whole store. All the processors decode it, and the watchers still see it in order.
func (db *DB) load(ctx context.Context) (*Snapshot, error) {
	chunks := 2*runtime.GOMAXPROCS(0) + 2
	empty, filled := make(chan *chunk, chunks), make(chan *chunk, chunks)
	for range chunks {
		empty <- &chunk{decoded: make(chan error, 1)}
	}
	loader := rowtree.NewLoader()
	var revision store.Revision
	both, ctx := errgroup.WithContext(ctx)
	both.Go(func() (err error) {
		defer close(filled)
		revision, err = db.scanInto(ctx, empty, filled)
		return err
	})
	both.Go(func() error {
		for c := range filled {
			if err := db.take(c, loader); err != nil {
				return err
			}
			empty <- c
		}
		return nil
	})
	if err := both.Wait(); err != nil {
		return nil, err
	}
	totals := make(chan usage.Totals)
	go func() { totals <- usage.Count(loader.WithoutIndexes()) }()
	tree := loader.Finish()
	return &Snapshot{db.newRows(tree, <-totals), revision}, nil
}

// scanInto fills the empty chunks in turn, and has each decoded while it goes on.
func (db *DB) scanInto(ctx context.Context, empty <-chan *chunk, filled chan<- *chunk) (store.Revision, error) {
	send := func(c *chunk) {
		go func() { c.decoded <- c.decode() }()
		filled <- c
	}
	c := <-empty
	revision, err := db.store.Scan(ctx, store.Range{}, func(key string, value []byte) error {
		full := c.add(key, value)
		if !full {
			return nil
		}
		send(c)
		select {
		case c = <-empty:
			return nil
		case <-ctx.Done():
			return ctx.Err()
		}
	})
	if err == nil {
		send(c)
	}
	return revision, err
}

// take waits until a chunk is decoded, and passes it on.
func (db *DB) take(c *chunk, loader *rowtree.Loader) error {
	if err := <-c.decoded; err != nil {
		return err
	}
	for _, r := range c.rows {
		if err := db.tell(r); err != nil {
			return err
		}
	}
	loader.Add(&c.part)
	return nil
}
