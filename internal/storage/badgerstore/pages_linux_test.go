package badgerstore

import (
	"bytes"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/quoin-identity/quoin/internal/storage/store"
)

// residentTables returns how many KiB of a directory's tables this process has in memory.
func residentTables(t *testing.T, dir string) (total int) {
	mappings, err := os.ReadFile("/proc/self/smaps")
	must(t, err)
	inTable := false
	for line := range strings.Lines(string(mappings)) {
		var kibibytes int
		if _, err := fmt.Sscanf(line, "Rss: %d", &kibibytes); err == nil && inTable {
			total, inTable = total+kibibytes, false
		}
		inTable = inTable || (strings.Contains(line, dir) && strings.HasSuffix(line, ".sst\n"))
	}
	return total
}

func TestAScanOfTheWholeStoreLeavesItsTablesOutOfMemory(t *testing.T) {
	const records = 40
	dir, value := t.TempDir(), bytes.Repeat([]byte("v"), 100<<10)
	s := mustOpen(t, dir)
	for i := range store.Revision(records) {
		_, err := s.Commit(t.Context(), i, []store.Op{{Key: fmt.Sprint("k", i), Value: value}})
		must(t, err)
	}
	must(t, s.Close())
	s = mustOpen(t, dir)
	before := residentTables(t, dir)
	for range 2 { // the second finds that nothing was lost
		seen := 0
		_, err := s.Scan(t.Context(), store.Range{}, func(_ string, got []byte) error {
			if bytes.Equal(got, value) {
				seen++
			}
			return nil
		})
		must(t, err)
		if after := residentTables(t, dir); seen != records || before < records*50 || after != 0 {
			t.Fatalf("it saw %d records, and the tables had %d KiB before and %d after", seen, before, after)
		}
	}
}
