package memstore_test

import (
	"testing"

	"github.com/quoin-identity/quoin/internal/storage/memstore"
	"github.com/quoin-identity/quoin/internal/storage/store"
	"github.com/quoin-identity/quoin/internal/storage/storetest"
)

func TestConformance(t *testing.T) {
	storetest.Run(t, func(*testing.T) store.Store { return memstore.New(store.Limits{Ops: 128, Bytes: 1 << 20}) })
}
