package synth

import (
	"log/slog"
	"maps"
	"testing"

	"github.com/quoin-identity/quoin/engine"
	"github.com/quoin-identity/quoin/internal/node"
	"github.com/quoin-identity/quoin/internal/storage/memstore"
	"github.com/quoin-identity/quoin/internal/storage/store"
	"github.com/quoin-identity/quoin/internal/storage/storeformat"
	"github.com/quoin-identity/quoin/internal/testsupport/must"
)

func TestFillWritesWhatTheChecksWouldLetIn(t *testing.T) {
	contents := func(s store.Store) map[string]string {
		all := map[string]string{}
		must.Get(s.Scan(t.Context(), store.Range{}, func(key string, value []byte) error { all[key] = string(value); return nil }))
		return all
	}
	e := must.Get(engine.Open(t.Context(), engine.Config{InMemory: true, AdminPassword: "secret", Log: slog.New(slog.DiscardHandler)}))
	defer func() { must.Do(e.Close()) }()
	n, cloud := node.Of(e), Cloud{Seed: 5, Users: 300, GrantsPerUser: 3}
	cloud.Password = must.Get(n.Logins.Hasher.Hash(t.Context(), "secret"))
	memberID := must.Get(cloud.Begin(t.Context(), n))
	begun := contents(n.DB.Store())
	must.Do(cloud.Build(t.Context(), n))
	built := contents(n.DB.Store())
	maps.DeleteFunc(built, func(key, _ string) bool { return begun[key] != "" && key != storeformat.Key })

	filled, told := memstore.New(store.Limits{Ops: 100, Bytes: 1 << 20}), 0
	must.Do(cloud.Fill(t.Context(), filled, memberID, func(records int) { told += records }))
	if got := contents(filled); !maps.Equal(got, built) || told != cloud.Records() || len(got) != 1+told {
		t.Errorf("it told of %d records, and wrote %d that differ from the %d that were built", told, len(got), len(built))
	}
}
