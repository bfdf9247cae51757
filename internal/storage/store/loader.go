package store

import (
	"bytes"
	"context"
)

// Loader fills a store that nothing else writes to, in commits as large as it takes.
type Loader struct {
	to   Store
	at   Revision
	ops  []Op
	size int
}

// NewLoader returns a loader of a store to which nothing has been committed.
func NewLoader(to Store) *Loader { return &Loader{to: to} }

// NewLoaderAt returns a loader of a store that is at a revision.
func NewLoaderAt(to Store, at Revision) *Loader { return &Loader{to: to, at: at} }

// Add copies a value. With nil it deletes the key.
func (l *Loader) Add(ctx context.Context, key string, value []byte) error {
	op := Op{key, bytes.Clone(value)}
	if limits := l.to.Limits(); len(l.ops) == limits.Ops || l.size+op.Size() > limits.Bytes {
		if err := l.Flush(ctx); err != nil {
			return err
		}
	}
	l.ops, l.size = append(l.ops, op), l.size+op.Size()
	return nil
}

// Flush commits what has been added.
func (l *Loader) Flush(ctx context.Context) (err error) {
	if len(l.ops) > 0 {
		l.at, err = l.to.Commit(ctx, l.at, l.ops)
		l.ops, l.size = nil, 0
	}
	return err
}
