// Package importer makes a store hold what a Keystone's database does.
//
// Every row is first converted in memory, under the checks of its table. Only if none is a
// problem is the store changed, and it can't be served from the first change to the last.
// The tables in [mirrored] become the same as Keystone's. The rest, such as the token keys
// and the revocation events, are only added to.
package importer

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/auth/keyring"
	"github.com/quoin-identity/quoin/internal/keystone/keystoneconf"
	"github.com/quoin-identity/quoin/internal/keystone/keystonedb"
	"github.com/quoin-identity/quoin/internal/model/revocation"
	"github.com/quoin-identity/quoin/internal/node"
	"github.com/quoin-identity/quoin/internal/storage/seal"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/storage/store"
	"github.com/quoin-identity/quoin/internal/storage/storeformat"
	"github.com/quoin-identity/quoin/internal/storage/timeline"
	"github.com/quoin-identity/quoin/internal/text/progress"
)

// mirrored is the kinds of record that Keystone has too, with what a report calls them.
var mirrored = [][2]string{
	{"project", "domains and projects"}, {"domain_config", "domain options"}, {"user", "users"}, {"group", "groups"}, {"membership", "memberships"},
	{"role", "roles"}, {"implication", "implied roles"}, {"assignment", "grants"},
	{"region", "regions"}, {"service", "services"}, {"endpoint", "endpoints"}, {"legacy_endpoint", "v2.0 endpoint ids"},
	{"endpoint_group", "endpoint groups"}, {"project_endpoint", "projects' endpoints"}, {"project_endpoint_group", "projects' endpoint groups"},
	{"policy", "policies"}, {"policy_attachment", "policy associations"}, {"registered_limit", "registered limits"}, {"limit", "limits"},
	{"credential", "credentials"}, {"trust", "trusts"}, {"consumer", "OAuth1 consumers"}, {"request_token", "OAuth1 request tokens"},
	{"access_token", "OAuth1 access tokens"}, {"application_credential", "application credentials"}, {"access_rule", "access rules"},
	{"identity_provider", "identity providers"}, {"mapping", "mappings"}, {"protocol", "protocols"}, {"service_provider", "service providers"},
	{"federated_user", "federated identities"}, {"directory", "LDAP directories"},
}

// ErrProblems is a database with rows that can't be imported. The report names them.
var ErrProblems = errors.New("nothing was imported, because of the rows named above")

// Job is one import. No node may be following its store.
type Job struct {
	Source *keystoneconf.Source
	// Read returns the database's rows.
	Read func(context.Context) (*keystonedb.Dump, error)
	// Store is nil for a dry run.
	Store  store.Store
	Master *seal.MasterKey
	// Backup saves a store that has been served, and returns where.
	Backup func(context.Context) (string, error)
	// Ready is called when all the records are in the store, before it can be served.
	Ready    func() error
	Progress io.Writer
	Now      func() time.Time
}

// Run returns a report whenever it has read the database.
func (j Job) Run(ctx context.Context) (*Report, error) {
	old, err := j.inspect(ctx)
	if err != nil {
		return nil, err
	}
	dump, err := j.Read(ctx)
	if err != nil {
		return nil, err
	}
	if err := j.Source.Settings.Settle(dump.Revisions); err != nil {
		return nil, err
	}
	report := &Report{}
	ops, err := j.convert(ctx, dump, old, report)
	switch {
	case err != nil:
		return nil, err
	case len(report.Problems) > 0:
		return report, ErrProblems
	case j.Store == nil:
		return report, nil
	}
	report.Again = old.served
	if old.served {
		report.Backup, err = j.Backup(ctx)
		if err != nil {
			return nil, fmt.Errorf("backing up the store before it is changed: %w", err)
		}
	}
	if err := j.write(ctx, ops, report); err != nil {
		return nil, fmt.Errorf("the import is not finished, so run it again: %w", err)
	}
	return report, nil
}

// former is what a store holds before an import.
type former struct {
	// served is false for a store that is new or unfinished.
	served, hasKeys bool
	events          []*revocation.Event
	// timeline is nil for a store that is new.
	timeline *timeline.Timeline
}

// inspect refuses a store that is not from an import. It marks a new one at once, or a
// server started after an interruption would make a new cloud of it.
func (j Job) inspect(ctx context.Context) (old former, err error) {
	if j.Store == nil {
		return old, nil
	}
	empty, err := storeformat.IsEmpty(ctx, j.Store)
	if empty {
		_, err = storeformat.BeginRewrite(ctx, j.Store)
		return old, err
	}
	old.served = err == nil
	if !old.served && !errors.Is(err, storeformat.ErrUnfinished) {
		return old, err
	}
	imported, err := keyring.Imports.AnyIn(ctx, j.Store)
	if err == nil && old.served && !imported {
		return old, errors.New("the store holds a cloud that is not from an import, or whose move is finished, and an import would replace it: name a new data directory")
	}
	if err == nil {
		old.hasKeys, err = keyring.CheckStored(ctx, j.Store, j.Master)
	}
	if err == nil {
		old.events, err = revocation.Stored(ctx, j.Store)
	}
	if err == nil {
		old.timeline, err = state.StoredTimeline(ctx, j.Store)
	}
	return old, err
}

func (j Job) convert(ctx context.Context, dump *keystonedb.Dump, old former, report *Report) ([]store.Op, error) {
	keys, err := j.Source.ReadKeys()
	if err != nil {
		return nil, err
	}
	bar := progress.New(j.Progress, "Checking the rows", int64(steps(dump))+1)
	defer bar.Close()
	b := &builder{dump, ctx, j.Source, keys, j.Master, state.NewDraft(j.Now, node.Hooks()...), report, func() { bar.Add(1) }, map[spelling]string{}}
	b.events(old)
	imported := &keyring.Imported{Methods: j.Source.Methods, Lifetime: j.Source.TokenLifetime, At: j.Now().UnixMicro()}
	imported.SealKeys(j.Master, keys.Tokens)
	err = errors.Join(b.build(), b.keepHistory(j.Store, old.events), keyring.Imports.Put(b.tx, imported))
	if err == nil && !old.hasKeys {
		err = keyring.Create(b.tx, j.Master, format.Schedule{Lifetime: j.Source.TokenLifetime})
	}
	ops, counts := b.tx.Ops(), map[string]int{}
	for _, op := range ops {
		counts[state.KindOf(op.Key)]++
	}
	for _, kind := range mirrored {
		if counts[kind[0]] > 0 {
			report.Counts = append(report.Counts, Count{kind[1], counts[kind[0]]})
		}
	}
	report.Counts = append(report.Counts, Count{"revocation events", len(dump.Events)}, Count{"Fernet keys", len(keys.Tokens)})
	return ops, err
}

// changes returns the ops that the store needs of those that are wanted, and the deletions.
func changes(ctx context.Context, s store.Store, wanted []store.Op, report *Report) (ops []store.Op, err error) {
	_, err = s.Scan(ctx, store.Range{}, func(key string, value []byte) error {
		for ; len(wanted) > 0 && wanted[0].Key < key; wanted = wanted[1:] {
			ops = append(ops, wanted[0])
			report.Added++
		}
		switch {
		case len(wanted) > 0 && wanted[0].Key == key:
			if !bytes.Equal(wanted[0].Value, value) {
				ops = append(ops, wanted[0])
			}
			wanted = wanted[1:]
		case state.IsDeletion(key): // which would go on to delete what is imported
			ops = append(ops, store.Op{Key: key})
		case slices.ContainsFunc(mirrored, func(kind [2]string) bool { return kind[0] == state.KindOf(key) }):
			ops = append(ops, store.Op{Key: key})
			report.Removed++
		}
		return ctx.Err()
	})
	report.Added += len(wanted)
	return append(ops, wanted...), err
}

func (j Job) write(ctx context.Context, wanted []store.Op, report *Report) error {
	rewrite, err := storeformat.BeginRewrite(ctx, j.Store)
	if err != nil {
		return err
	}
	ops, err := changes(ctx, j.Store, wanted, report)
	bar := progress.New(j.Progress, "Writing the store", int64(len(ops))+1)
	defer bar.Close()
	for i := 0; err == nil && i < len(ops); i++ {
		err = rewrite.Add(ctx, ops[i].Key, ops[i].Value)
		bar.Add(1)
	}
	if err == nil {
		err = j.Ready()
	}
	if err != nil {
		return err
	}
	return rewrite.Finish(ctx)
}
