package badgerstore

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/dgraph-io/badger/v4"

	"github.com/quoin-identity/quoin/internal/storage/store"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func count(t *testing.T, s store.Store) (keys int, at store.Revision) {
	at, err := s.Scan(t.Context(), store.Range{}, func(string, []byte) error { keys++; return nil })
	must(t, err)
	return keys, at
}

func addKey(t *testing.T, s store.Store) error {
	keys, at := count(t, s)
	_, err := s.Commit(t.Context(), at, []store.Op{{Key: fmt.Sprint("key-", keys), Value: bytes.Repeat([]byte("v"), 100)}})
	return err
}

// files is a directory's content, less the zeros at the end of its sparse files.
type files map[string][]byte

func filesIn(t *testing.T, dir string) files {
	entries, err := os.ReadDir(dir)
	must(t, err)
	all := files{}
	for _, entry := range entries {
		name := entry.Name()
		if name == reserveFile || name == "DISCARD" {
			continue
		}
		file, err := os.Open(filepath.Join(dir, name))
		must(t, err)
		content := make([]byte, 8<<10)
		n, _ := file.Read(content)
		must(t, file.Close())
		all[name] = content[:n]
	}
	return all
}

func (f files) dir(t *testing.T) string {
	dir := t.TempDir()
	for name, content := range f {
		must(t, os.WriteFile(filepath.Join(dir, name), content, 0o600))
	}
	return dir
}

const crashedKeys = 9

// crashed returns what a crash leaves of a store with two tables and a log.
func crashed(t *testing.T) (left files) {
	dir := t.TempDir()
	for range 3 {
		s := mustOpen(t, dir)
		for range crashedKeys / 3 {
			must(t, addKey(t, s))
		}
		left = filesIn(t, dir)
		must(t, s.Close())
	}
	return left
}

func TestADamagedStoreOpensWholeOrIsRefusedAndLeftAsItIs(t *testing.T) {
	whole, r, refused := crashed(t), rand.New(rand.NewPCG(7, 7)), map[string]bool{}
	for _, name := range slices.Sorted(maps.Keys(whole)) {
		used := max(1, len(bytes.TrimRight(whole[name], "\x00")))
		damages := [][]byte{nil, {}, whole[name][:used-1], whole[name][:used/2], append(whole[name][:min(8, used):min(8, used)], bytes.Repeat([]byte{0xff}, 24)...)}
		for range 4 {
			flipped := bytes.Clone(whole[name])
			flipped[r.IntN(used)] ^= 1 << r.IntN(8)
			damages = append(damages, flipped)
		}
		for i, content := range damages {
			damaged := maps.Clone(whole)
			damaged[name] = content
			if content == nil {
				delete(damaged, name)
			}
			dir := damaged.dir(t)
			s, err := Open(dir, quiet)
			if err == nil {
				if keys, _ := count(t, s); keys != crashedKeys {
					t.Errorf("%s, damage %d: it opens with %d keys", name, i, keys)
				}
				must(t, s.Close())
				continue
			}
			after := filesIn(t, dir)
			delete(after, "LOCK")
			delete(damaged, "LOCK")
			refused[filepath.Ext(name)] = true
			if !strings.Contains(err.Error(), "damaged") || !maps.EqualFunc(after, damaged, bytes.Equal) {
				t.Errorf("%s, damage %d: the cause is not named, or files have changed: %v", name, i, err)
			}
		}
	}
	if !refused[".sst"] || !refused[".mem"] || !refused[""] {
		t.Errorf("only these kinds of file were ever refused: %v", refused)
	}
}

func TestTheEmptyLogsThatACrashCanLeaveAreNoDamage(t *testing.T) {
	left := crashed(t)
	left["00009.mem"], left["000009.vlog"] = nil, nil
	if keys, _ := count(t, mustOpen(t, left.dir(t))); keys != crashedKeys {
		t.Errorf("it has %d keys", keys)
	}
}

func FuzzLog(f *testing.F) {
	dir := f.TempDir()
	s, err := Open(dir, quiet)
	must(f, err)
	_, err = s.Commit(f.Context(), 0, []store.Op{{Key: "k", Value: []byte("v")}})
	must(f, err)
	log, err := os.ReadFile(filesOf(dir, ".mem")[0])
	must(f, errors.Join(err, s.Close()))
	if got := revisionsInLog(log); !slices.Equal(got, []store.Revision{1}) {
		f.Fatalf("got %v", got)
	}
	f.Add(log[:120])
	f.Fuzz(func(t *testing.T, log []byte) {
		if whole, part := revisionsInLog(log), revisionsInLog(log[:len(log)/2]); !slices.Equal(part, whole[:min(len(part), len(whole))]) {
			t.Errorf("half of it has %v, and all of it %v", part, whole)
		}
	})
}

func TestAFullDiskRefusesCommitsUntilThereIsRoom(t *testing.T) {
	var free atomic.Int64
	free.Store(1 << 30)
	d := disk{t.TempDir(), func(string) int64 { return free.Load() }}
	s, err := open(d, quiet)
	must(t, err)
	must(t, addKey(t, s))
	free.Store(leastFree - 1)
	if err := addKey(t, s); !errors.Is(err, store.ErrFull) || !errors.Is(s.Writable(), store.ErrFull) {
		t.Errorf("got %v", err)
	}
	free.Store(leastFree)
	must(t, addKey(t, s))
	if keys, _ := count(t, s); keys != 2 {
		t.Errorf("it has %d keys", keys)
	}
	must(t, s.Close())
	free.Store(0)
	if _, err := open(d, quiet); !errors.Is(err, store.ErrFull) {
		t.Errorf("got %v", err)
	}
}

func TestALongLogThatACrashOfTheFirstReleaseHasLeftIsReadWhole(t *testing.T) {
	dir := t.TempDir()
	db, err := badger.Open(badger.DefaultOptions(dir).WithMemTableSize(largestMemtable).WithValueThreshold(768 << 10).WithValueLogFileSize(8 << 20).WithLogger(nil))
	must(t, err)
	old := &Store{db: db, disk: disk{dir, freeBytes}, log: newWriteAhead(db), Feed: store.NewFeed(0, Limits)}
	old.acknowledged, err = openAcknowledged(dir)
	must(t, err)
	must(t, old.log.find(dir))
	const records = 30
	for i := range records {
		_, err := old.Commit(t.Context(), store.Revision(i), []store.Op{{Key: fmt.Sprint("key", i), Value: make([]byte, 250<<10)}})
		must(t, err)
	}
	left := t.TempDir()
	must(t, os.CopyFS(left, os.DirFS(dir)))
	must(t, old.Close())
	for _, want := range []int64{largestMemtable, memtableSize} {
		s := mustOpen(t, left)
		if keys, _ := count(t, s); keys != records || s.db.Opts().MemTableSize != want {
			t.Errorf("it has %d records, and memtables of %d bytes", keys, s.db.Opts().MemTableSize)
		}
		must(t, s.Close())
	}
}
