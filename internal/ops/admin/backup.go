package admin

import (
	"context"
	"errors"
	"io"

	"golang.org/x/sync/errgroup"

	"github.com/quoin-identity/quoin/internal/node"
	"github.com/quoin-identity/quoin/internal/storage/backup"
	"github.com/quoin-identity/quoin/internal/storage/storeformat"
)

const backupJob = "backup"

// streamBackup leaves a failure for the reader to find, as a backup with no end.
func (s *site) streamBackup(ctx context.Context, to io.Writer) {
	s.resealing.Lock()
	defer s.resealing.Unlock()
	err := backup.Write(ctx, to, s.node.DB.Store().Scan)
	s.record("created.backup", backupJob, err)
	if err != nil {
		s.node.Log.Error("a backup failed", "error", err)
	}
}

// Backup writes a backup, reading it back as it goes, and returns how many records it
// has. It needs no master key. It calls progress for each record.
func (t Target) Backup(ctx context.Context, to io.Writer, progress func()) (records int, err error) {
	check := func(from io.Reader) (err error) {
		records, err = backup.Read(io.TeeReader(from, to), func(string, []byte) error { progress(); return nil })
		return err
	}
	err = t.either(ctx, backupJob, nil, check, func() (err error) {
		s, err := t.Dir.OpenStore(ctx, t.Log)
		if err != nil {
			return err
		}
		defer func() { err = errors.Join(err, s.Close()) }()
		empty, err := storeformat.IsEmpty(ctx, s)
		if err != nil {
			return err
		}
		if empty {
			return node.ErrEmpty
		}
		from, pipe := io.Pipe()
		var both errgroup.Group // whose error is the first, and so the cause
		both.Go(func() error { err := backup.Write(ctx, pipe, s.Scan); pipe.CloseWithError(err); return err })
		both.Go(func() error { err := check(from); from.CloseWithError(err); return err })
		return both.Wait()
	})
	return records, err
}
