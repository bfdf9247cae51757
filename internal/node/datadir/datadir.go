// Package datadir knows what a data directory holds, and opens it.
//
// A master key is made only for a store that is empty, and a store that a restore has not finished
// is never served. A [Dir] is only a description, so it is safe for concurrent use; the store's own
// lock keeps a second process out.
package datadir

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"

	"github.com/quoin-identity/quoin/internal/node"
	"github.com/quoin-identity/quoin/internal/storage/badgerstore"
	"github.com/quoin-identity/quoin/internal/storage/etcdstore"
	"github.com/quoin-identity/quoin/internal/storage/seal"
	"github.com/quoin-identity/quoin/internal/storage/store"
	"github.com/quoin-identity/quoin/internal/storage/storeformat"
)

// Dir is a data directory, which need not exist.
type Dir struct {
	Path string
	// MasterKey is the key's file, if that is not the usual one in the directory.
	MasterKey string
	// Etcd, if set, has the store.
	Etcd *etcdstore.Config
}

const storeName, keyName = "store", "master.key"

// KeyFile returns the path of the master key.
func (d Dir) KeyFile() string { return cmp.Or(d.MasterKey, filepath.Join(d.Path, keyName)) }

// HasStore reports whether a store has been begun in d.
func (d Dir) HasStore() bool {
	_, err := os.Stat(filepath.Join(d.Path, storeName))
	return !errors.Is(err, fs.ErrNotExist)
}

// OpenStore opens the store, and makes it if there is none.
func (d Dir) OpenStore(ctx context.Context, log *slog.Logger) (store.Store, error) {
	if d.Etcd != nil {
		s, err := etcdstore.Open(ctx, *d.Etcd, log)
		if err != nil {
			return nil, err
		}
		return s, nil
	}
	if _, err := os.Stat(filepath.Join(d.Path, partialName)); err == nil {
		return nil, fmt.Errorf("a restore into %s is under way or was cut short: let it finish, or run it again", d.Path)
	}
	return openStore(filepath.Join(d.Path, storeName), log)
}

func openStore(dir string, log *slog.Logger) (store.Store, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, fmt.Errorf("making the data directory: %w", err)
	}
	return badgerstore.Open(dir, log)
}

// Start runs a node on the directory.
func (d Dir) Start(ctx context.Context, settings node.Settings) (*node.Node, error) {
	s, err := d.OpenStore(ctx, settings.Log)
	if err != nil {
		return nil, err
	}
	master, err := d.OpenMasterKey(ctx, s)
	if err != nil {
		return nil, errors.Join(err, s.Close())
	}
	if d.Etcd == nil {
		settings.Ceiling, err = openCeiling(filepath.Join(d.Path, storeName), settings.Log)
		if err != nil {
			return nil, errors.Join(err, s.Close())
		}
	}
	n, err := node.Start(ctx, s, master, settings)
	if errors.Is(err, seal.ErrWrongKey) {
		err = fmt.Errorf("%s: %w", d.KeyFile(), err)
	}
	return n, err
}

// OpenMasterKey reads the key, or makes one if both it and the store are new.
func (d Dir) OpenMasterKey(ctx context.Context, s store.Store) (*seal.MasterKey, error) {
	empty, err := storeformat.IsEmpty(ctx, s)
	if err != nil && !errors.Is(err, storeformat.ErrUnfinished) {
		return nil, err
	}
	master, err := seal.ReadMasterKey(d.KeyFile())
	if !errors.Is(err, fs.ErrNotExist) {
		return master, err
	}
	if !empty {
		return nil, fmt.Errorf("the master key %s is missing, and the store's secrets are sealed under it", d.KeyFile())
	}
	master, err = seal.NewMasterKey()
	if err != nil {
		return nil, err
	}
	if d.MasterKey == "" {
		if err := os.MkdirAll(d.Path, 0o700); err != nil {
			return nil, fmt.Errorf("making the data directory: %w", err)
		}
	}
	err = master.WriteFile(d.KeyFile())
	if !errors.Is(err, fs.ErrExist) {
		return master, err
	}
	return seal.ReadMasterKey(d.KeyFile()) // another node was first
}
