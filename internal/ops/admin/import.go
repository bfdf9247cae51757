package admin

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"

	"github.com/quoin-identity/quoin/internal/keystone/importer"
	"github.com/quoin-identity/quoin/internal/keystone/keystoneconf"
	"github.com/quoin-identity/quoin/internal/keystone/keystonedb"
	"github.com/quoin-identity/quoin/internal/node"
	"github.com/quoin-identity/quoin/internal/node/audit"
	"github.com/quoin-identity/quoin/internal/storage/backup"
	"github.com/quoin-identity/quoin/internal/storage/seal"
	"github.com/quoin-identity/quoin/internal/storage/store"
	"github.com/quoin-identity/quoin/internal/text/progress"
	"github.com/quoin-identity/quoin/internal/text/userfile"
)

// Import makes the store hold a Keystone's cloud. No server may be running on it. A dry run
// does not touch the target.
func (t Target) Import(ctx context.Context, source *keystoneconf.Source, dryRun bool, terminal io.Writer) (report *importer.Report, err error) {
	database, err := keystonedb.Open(ctx, source.DatabaseURL)
	if path := keystonedb.MissingOptionFile(source.DatabaseURL); path != "" {
		notice := fmt.Sprintf("The database's read_default_file %s does not exist, so its options are not used.", path)
		source.Settings.Notices = append(source.Settings.Notices, notice)
		if err != nil {
			err = errors.Join(err, errors.New(notice))
		}
	}
	if err != nil {
		return nil, err
	}
	defer func() { _ = database.Close() }() // it was only read
	job := importer.Job{Source: source, Progress: terminal, Now: time.Now, Read: func(ctx context.Context) (*keystonedb.Dump, error) {
		bar := progress.New(terminal, "Rows read", 0)
		defer bar.Close()
		return database.Read(ctx, func() { bar.Add(1) })
	}}
	if !dryRun {
		return t.ImportJob(ctx, job)
	}
	job.Master, err = seal.NewMasterKey()
	if err != nil {
		return nil, err
	}
	return job.Run(ctx)
}

// ImportJob gives a job the target's store, and runs it.
func (t Target) ImportJob(ctx context.Context, job importer.Job) (report *importer.Report, err error) {
	job.Store, err = t.openAlone(ctx)
	if err != nil {
		return nil, err
	}
	defer func() {
		err = errors.Join(err, job.Store.Close())
		audit.New(t.Audit, job.Now, t.Log).Write(commandEvent("updated.import", "import-keystone", err))
	}()
	job.Master, err = t.Dir.OpenMasterKey(ctx, job.Store)
	if err != nil {
		return nil, err
	}
	job.Ready = func() error { return job.Source.Settings.Write(t.Dir.Path) }
	job.Backup = func(ctx context.Context) (string, error) {
		path := filepath.Join(t.Dir.Path, "before-import-"+job.Now().UTC().Format("20060102T150405.000Z")+".backup")
		return path, userfile.StreamPrivate(path, func(w io.Writer) error { return backup.Write(ctx, w, job.Store.Scan) })
	}
	report, err = job.Run(ctx)
	if errors.Is(err, seal.ErrWrongKey) {
		err = fmt.Errorf("%s: %w", t.Dir.KeyFile(), err)
	}
	return report, err
}

// openAlone opens a store that no server is running on.
func (t Target) openAlone(ctx context.Context) (store.Store, error) {
	if t.Dir.HasStore() && t.Dir.Etcd == nil {
		if err := t.Dir.CheckOwner(); err != nil {
			return nil, err
		}
	}
	if err := os.MkdirAll(t.Dir.Path, 0o700); err != nil {
		return nil, fmt.Errorf("making the data directory: %w", err)
	}
	s, err := t.Dir.OpenStore(ctx, t.Log)
	if errors.Is(err, store.ErrInUse) {
		return nil, fmt.Errorf("stop the server first: %w", err)
	} else if err != nil {
		return nil, err
	}
	peers, err := node.Peers(ctx, s)
	if len(peers) > 0 {
		err = fmt.Errorf("stop the servers first: %v", peers)
	}
	if err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}
