package rowtree

import (
	"context"
	"fmt"
	"runtime"

	"golang.org/x/sync/errgroup"

	"github.com/quoin-identity/quoin/internal/storage/schema"
	"github.com/quoin-identity/quoin/internal/storage/store"
	"github.com/quoin-identity/quoin/internal/storage/storeformat"
)

// Decode returns the row of an op, or nil for the op that names the store's format.
func Decode(op store.Op) (next *Row, err error) {
	if op.Key == storeformat.Key {
		if string(op.Value) != storeformat.Version {
			return nil, storeformat.ErrUnfinished
		}
		return nil, nil
	}
	name, key := schema.SplitKey(op.Key)
	next = &Row{Kind: schema.Named(name), Key: key}
	if next.Kind == nil {
		return nil, fmt.Errorf("the store holds records of the unknown kind %q: run a newer release", name)
	}
	if op.Value != nil {
		next.Record, err = next.Kind.Decode(key, op.Value)
	}
	return next, err
}

// A chunk ends once it has so many records, or so many bytes of them.
const chunkRecords, chunkBytes = 512, 256 << 10

// chunk is some records that follow each other in the store.
type chunk struct {
	// The values of ops lie in values.
	ops    []store.Op
	values []byte

	// decoded gets the result of filling rows, and part with those that are no log's.
	decoded chan error
	rows    []*Row
	part    part
}

func (c *chunk) add(key string, value []byte) (full bool) {
	c.values = append(c.values, value...)
	c.ops = append(c.ops, store.Op{Key: key, Value: c.values[len(c.values)-len(value):]})
	return len(c.ops) == chunkRecords || len(c.values) >= chunkBytes
}

func (c *chunk) decode() error {
	c.rows = c.rows[:0]
	for _, op := range c.ops {
		r, err := Decode(op)
		if err != nil {
			return err
		}
		if r == nil {
			continue
		}
		c.rows = append(c.rows, r)
		if !r.Kind.Logged {
			c.part.add(r)
		}
	}
	c.ops, c.values = c.ops[:0], c.values[:0]
	return nil
}

// Scan reads a whole store into a loader. All the processors decode it, and visit still sees every row in
// order, those of logs too.
func Scan(ctx context.Context, s store.Store, visit func(*Row) error) (*Loader, store.Revision, error) {
	chunks := 2*runtime.GOMAXPROCS(0) + 2
	empty, filled := make(chan *chunk, chunks), make(chan *chunk, chunks)
	for range chunks {
		empty <- &chunk{decoded: make(chan error, 1)}
	}
	loader := new(Loader)
	var revision store.Revision
	both, ctx := errgroup.WithContext(ctx)
	both.Go(func() (err error) {
		defer close(filled)
		revision, err = scanInto(ctx, s, empty, filled)
		return err
	})
	both.Go(func() error {
		for c := range filled {
			if err := c.passOn(loader, visit); err != nil {
				return err
			}
			empty <- c
		}
		return nil
	})
	err := both.Wait()
	return loader, revision, err
}

// scanInto fills the empty chunks in turn, and has each decoded while it goes on.
func scanInto(ctx context.Context, s store.Store, empty <-chan *chunk, filled chan<- *chunk) (store.Revision, error) {
	send := func(c *chunk) {
		go func() { c.decoded <- c.decode() }()
		filled <- c
	}
	c := <-empty
	revision, err := s.Scan(ctx, store.Range{}, func(key string, value []byte) error {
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

// passOn first waits until the chunk is decoded.
func (c *chunk) passOn(loader *Loader, visit func(*Row) error) error {
	if err := <-c.decoded; err != nil {
		return err
	}
	for _, r := range c.rows {
		if err := visit(r); err != nil {
			return err
		}
	}
	loader.add(&c.part)
	return nil
}
