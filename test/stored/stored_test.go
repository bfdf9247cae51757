package stored

import (
	"archive/zip"
	"bytes"
	"encoding/json"
	"flag"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/tidwall/gjson"

	"github.com/quoin-identity/quoin/internal/node/datadir"
	"github.com/quoin-identity/quoin/internal/storage/backup"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/storage/store"
	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

var write = flag.String("write", "", "add testdata/`NAME`.zip, as this version writes it")

func openDir(t *testing.T, dir string) *apitest.Cloud {
	return apitest.New(t, func(s *apitest.Setup) { s.Engine.InMemory, s.Engine.DataDir = false, dir })
}

func expectAnswers(t *testing.T, dir string, probes []probe) {
	t.Helper()
	c := openDir(t, dir)
	for _, p := range probes {
		got := p.send(c).Expect(p.Status).Body
		if p.Reply != "" && got != p.Reply && (!gjson.Valid(p.Reply) || !apitest.Holds(gjson.Parse(got), gjson.Parse(p.Reply))) {
			t.Errorf("%s:\ngot  %s\nwant %s", p.Path, got, p.Reply)
		}
	}
	if len(probes) < 30 {
		t.Errorf("there are only %d probes", len(probes))
	}
}

func records(c *apitest.Cloud) map[string][]byte {
	all := map[string][]byte{}
	_, err := c.Node.DB.Store().Scan(c.T.Context(), store.Range{}, func(key string, value []byte) error {
		all[key] = bytes.Clone(value)
		return nil
	})
	must(c.T, err)
	return all
}

func TestEveryEarlierVersionsDirectoryAndBackupOpenWhole(t *testing.T) {
	names, _ := filepath.Glob("testdata/*.zip")
	missing := state.Kinds()
	for _, name := range names {
		archive, err := zip.OpenReader(name)
		must(t, err)
		dir := t.TempDir()
		must(t, os.CopyFS(dir, archive))
		must(t, archive.Close())
		var probes []probe
		text, err := os.ReadFile(filepath.Join(dir, "probes.json"))
		must(t, err)
		must(t, json.Unmarshal(text, &probes))
		expectAnswers(t, filepath.Join(dir, "data"), probes)

		file, err := os.ReadFile(filepath.Join(dir, "backup"))
		must(t, err)
		restored := datadir.Dir{Path: filepath.Join(dir, "restored"), MasterKey: filepath.Join(dir, "data", "master.key")}
		_, err = restored.Restore(t.Context(), bytes.NewReader(file), slog.New(slog.DiscardHandler), func(int, int) {})
		must(t, err)
		expectAnswers(t, restored.Path, probes)

		_, err = backup.Read(bytes.NewReader(file), func(key string, _ []byte) error {
			missing = slices.DeleteFunc(missing, func(kind string) bool { return state.KindOf(key) == kind })
			return nil
		})
		must(t, err)
	}
	if len(missing) > 0 {
		t.Errorf("no file in testdata has a record of %q", missing)
	}
}

// TestWrite takes the directory as a crash would leave it, with records in both of
// Badger's kinds of file.
func TestWrite(t *testing.T) {
	if *write == "" {
		t.Skip("it is asked for with -write")
	}
	dir := t.TempDir()
	must(t, openDir(t, filepath.Join(dir, "data")).Engine.Close())
	c := openDir(t, filepath.Join(dir, "data"))
	f := &filler{Cloud: c, probes: fill(c)}
	finish := f.cutShort()
	defer finish()
	probes, err := json.MarshalIndent(f.answered(), "", " ")
	must(t, err)
	var file bytes.Buffer
	must(t, backup.Write(t.Context(), &file, c.Node.DB.Store().Scan))
	must(t, os.WriteFile(filepath.Join(dir, "backup"), file.Bytes(), 0o600))
	must(t, os.WriteFile(filepath.Join(dir, "probes.json"), probes, 0o600))
	must(t, os.RemoveAll(filepath.Join(dir, "data", "store", "RESERVE")))

	out, err := os.OpenFile(filepath.Join("testdata", *write+".zip"), os.O_WRONLY|os.O_CREATE|os.O_EXCL, fs.FileMode(0o644))
	must(t, err)
	archive := zip.NewWriter(out)
	must(t, archive.AddFS(os.DirFS(dir)))
	must(t, archive.Close())
	must(t, out.Close())
}
