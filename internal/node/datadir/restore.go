package datadir

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"

	"github.com/quoin-identity/quoin/internal/node"
	"github.com/quoin-identity/quoin/internal/storage/backup"
	"github.com/quoin-identity/quoin/internal/storage/badgerstore"
	"github.com/quoin-identity/quoin/internal/storage/memstore"
	"github.com/quoin-identity/quoin/internal/storage/seal"
	"github.com/quoin-identity/quoin/internal/storage/store"
	"github.com/quoin-identity/quoin/internal/storage/storeformat"
	"github.com/quoin-identity/quoin/internal/text/userfile"
)

// partialName is the store until it is whole.
const partialName = "store.partial"

// checkEmpty lets pass the master key, what a file system makes, and a restore that was cut short.
func (d Dir) checkEmpty() error {
	entries, err := os.ReadDir(d.Path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	key, _ := os.Stat(d.KeyFile()) // one that is missing is the same as no file
	for _, entry := range entries {
		info, _ := os.Stat(filepath.Join(d.Path, entry.Name()))
		if !os.SameFile(info, key) && entry.Name() != "lost+found" && entry.Name() != partialName {
			return fmt.Errorf("%s is not empty, as it holds %s: restore into a new directory", d.Path, entry.Name())
		}
	}
	return nil
}

// Restore fills an empty directory from a backup, and returns how many records that had.
// It writes nothing until a node has started on the whole backup in memory. It tells
// progress of the records written so far.
//
// A master key from elsewhere stays there, and the directory gets a link to it.
func (d Dir) Restore(ctx context.Context, from io.Reader, log *slog.Logger, progress func(done, total int)) (records int, err error) {
	fill := d.fill
	if d.Etcd != nil {
		fill = d.fillEtcd
	} else if err := d.checkEmpty(); err != nil {
		return 0, err
	}
	memory := memstore.New(badgerstore.Limits)
	loader := store.NewLoader(memory)
	records, err = backup.Read(from, func(key string, value []byte) error { return loader.Add(ctx, key, value) })
	err = errors.Join(err, loader.Flush(ctx))
	if err != nil {
		return 0, err
	}
	master, err := seal.ReadMasterKey(d.KeyFile())
	if errors.Is(err, fs.ErrNotExist) {
		return 0, fmt.Errorf("there is no %s, and a backup does not hold its master key: name that with --master-key", d.KeyFile())
	} else if err != nil {
		return 0, err
	}
	n, err := node.Start(ctx, memory, master, node.Passive(log))
	if errors.Is(err, seal.ErrWrongKey) {
		return 0, fmt.Errorf("%s is not the master key that this backup was made under: %w", d.KeyFile(), err)
	} else if err != nil {
		return 0, fmt.Errorf("the backup can't be used: %w", err)
	}
	defer func() { err = errors.Join(err, n.Close()) }()
	return records, fill(ctx, memory, log, func(done int) { progress(done, records) })
}

func (d Dir) fill(ctx context.Context, from store.Store, log *slog.Logger, progress func(int)) error {
	partial := filepath.Join(d.Path, partialName)
	if err := os.RemoveAll(partial); err != nil {
		return err
	}
	to, err := openStore(partial, log)
	if err != nil {
		return errors.Join(err, os.RemoveAll(partial))
	}
	loader, done := store.NewLoader(to), 0
	_, err = from.Scan(ctx, store.Range{}, func(key string, value []byte) error {
		done++
		progress(done)
		return loader.Add(ctx, key, value)
	})
	if err == nil {
		err = loader.Flush(ctx)
	}
	err = errors.Join(err, to.Close())
	if err == nil {
		err = d.linkKey()
	}
	if err == nil {
		err = os.Rename(partial, filepath.Join(d.Path, storeName))
	}
	if err != nil {
		return errors.Join(err, os.RemoveAll(partial))
	}
	return userfile.SyncDir(d.Path)
}

// fillEtcd takes a store that is empty, or that was being filled.
func (d Dir) fillEtcd(ctx context.Context, from store.Store, log *slog.Logger, progress func(int)) (err error) {
	to, err := d.OpenStore(ctx, log)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, to.Close()) }()
	if empty, err := storeformat.IsEmpty(ctx, to); err == nil && !empty {
		return errors.New("etcd holds a cloud under that prefix already: restore under a new one")
	} else if err != nil && !errors.Is(err, storeformat.ErrUnfinished) {
		return err
	}
	rewrite, err := storeformat.BeginRewrite(ctx, to)
	if err != nil {
		return err
	}
	if _, err := to.Scan(ctx, store.Range{}, func(key string, _ []byte) error { return rewrite.Add(ctx, key, nil) }); err != nil {
		return err
	}
	done := 0
	_, err = from.Scan(ctx, store.Range{}, func(key string, value []byte) error {
		done++
		progress(done)
		return rewrite.Add(ctx, key, value)
	})
	if err != nil {
		return err
	}
	return rewrite.Finish(ctx)
}

func (d Dir) linkKey() error {
	usual := Dir{Path: d.Path}.KeyFile()
	target, err := filepath.Abs(d.KeyFile())
	if err != nil {
		return err
	}
	if _, err := os.Lstat(usual); err == nil {
		return nil // the key is there already
	}
	return os.Symlink(target, usual)
}
