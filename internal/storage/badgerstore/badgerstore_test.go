package badgerstore

import (
	"log/slog"
	"strings"
	"testing"

	"github.com/quoin-identity/quoin/internal/storage/store"
	"github.com/quoin-identity/quoin/internal/storage/storetest"
)

var quiet = slog.New(slog.DiscardHandler)

func mustOpen(t *testing.T, dir string) *Store {
	t.Helper()
	s, err := open(disk{dir, freeBytes}, quiet)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = s.Close() })
	return s
}

func TestConformance(t *testing.T) {
	storetest.Run(t, func(t *testing.T) store.Store { return mustOpen(t, t.TempDir()) })
	dir := t.TempDir()
	storetest.RunDurable(t, func() store.Store { return mustOpen(t, dir) })
}

func TestASecondOpenNamesTheCause(t *testing.T) {
	dir := t.TempDir()
	mustOpen(t, dir)
	if _, err := Open(dir, slog.New(slog.DiscardHandler)); err == nil || !strings.Contains(err.Error(), "another process") {
		t.Errorf("got %v", err)
	}
}
