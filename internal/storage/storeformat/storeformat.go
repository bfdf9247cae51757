// Package storeformat keeps the version of the stored format in a store. By it a release tells a
// store that it can serve from one that is empty, foreign, newer or only half filled.
//
// The version is written with a store's first commit. A [Rewrite] is for one goroutine.
package storeformat

import (
	"context"
	"errors"
	"fmt"

	"github.com/quoin-identity/quoin/internal/storage/store"
)

// The format version stands in the store under Key.
const (
	Key     = "format"
	Version = "1"
)

// ErrUnfinished is a store that a seed, an import or a restore has begun to fill.
var ErrUnfinished = errors.New("a seed, an import or a restore into the store is under way or was cut short: let it finish, or run it again (for quoin seed, in a new directory)")

// unfinished stands in place of the format version meanwhile, so that no release serves
// the store.
const unfinished = Version + " unfinished"

// IsEmpty reports whether nothing was ever committed to s. It is an error if s
// holds something that this version does not read.
func IsEmpty(ctx context.Context, s store.Store) (bool, error) {
	var version string
	asked, err := s.Scan(ctx, store.Range{From: Key, To: Key + "\x00"}, func(_ string, value []byte) error {
		version = string(value)
		return nil
	})
	switch {
	case err != nil || version == Version:
		return false, err
	case version == unfinished:
		return false, ErrUnfinished
	case version != "":
		return false, fmt.Errorf("the store has format version %q, and this release reads version %s: run a newer release", version, Version)
	}
	foreign := errors.New("the store holds data but no format version: it is not Quoin's")
	revision, err := s.Scan(ctx, store.Range{}, func(string, []byte) error { return foreign })
	if errors.Is(err, foreign) && revision != asked { // another node has just begun it
		return IsEmpty(ctx, s)
	}
	return err == nil, err
}

// Rewrite changes a store that no node is following, in as many commits as it takes. From
// the first to the last, the store is [ErrUnfinished].
type Rewrite struct{ loader *store.Loader }

// BeginRewrite marks the store.
func BeginRewrite(ctx context.Context, s store.Store) (Rewrite, error) {
	at, err := s.Scan(ctx, store.Range{From: Key, To: Key}, nil)
	if err != nil {
		return Rewrite{}, err
	}
	r := Rewrite{store.NewLoaderAt(s, at)}
	return r, r.mark(ctx, unfinished)
}

// Add sets a key, or with nil deletes it. It leaves the format version alone.
func (r Rewrite) Add(ctx context.Context, key string, value []byte) error {
	if key == Key {
		return nil
	}
	return r.loader.Add(ctx, key, value)
}

// Finish lets the store be served.
func (r Rewrite) Finish(ctx context.Context) error { return r.mark(ctx, Version) }

func (r Rewrite) mark(ctx context.Context, version string) error {
	if err := r.loader.Add(ctx, Key, []byte(version)); err != nil {
		return err
	}
	return r.loader.Flush(ctx)
}
