package stored

import (
	"bytes"
	"context"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/quoin-identity/quoin/engine"
	"github.com/quoin-identity/quoin/internal/model/credential"
	"github.com/quoin-identity/quoin/internal/storage/seal"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

// boxes finds whatever has the shape of a sealed secret, wherever it is stored.
func boxes(c *apitest.Cloud) map[string]string {
	found := map[string]string{}
	for key, value := range records(c) {
		var walk func(any)
		walk = func(part any) {
			switch part := part.(type) {
			case map[string]any:
				for _, inner := range part {
					walk(inner)
				}
			case []any:
				for _, inner := range part {
					walk(inner)
				}
			case []byte:
				if len(part) > 41 && part[0] == 1 && !strings.HasPrefix(key, "nonces/") {
					found[string(part)] = key
				}
			}
		}
		var record any
		must(c.T, msgpack.Unmarshal(value, &record))
		walk(record)
	}
	return found
}

func TestARotationOfTheMasterKeyLeavesNoSecretUnderTheOldOne(t *testing.T) {
	dir := t.TempDir()
	c, file := openDir(t, dir), filepath.Join(dir, "master.key")
	probes := fill(c)
	before := boxes(c)
	late := &credential.Credential{ID: "late", UserID: c.AdminID(), Type: "cert"}
	late.Seal(c.Node.Master, "sealed by a request that was under way")

	retired, err := c.Node.Master.Rotate(t.Context(), c.Node.DB, file)
	must(t, err)
	must(t, c.Node.DB.Update(t.Context(), func(tx *state.Tx) error { return credential.Credentials.Put(tx, late) }))
	after := boxes(c)
	for box, key := range before {
		if after[box] != "" {
			t.Errorf("%s is not sealed again", key)
		}
	}
	if len(before) < 11 || len(after) != len(before)+1 || after[string(late.Blob)] != "" {
		t.Errorf("there were %d boxes and are %d, or the late one is as it was", len(before), len(after))
	}
	c.Admin.Delete("/v3/credentials/late").Expect(204)
	must(t, c.Engine.Close())

	if _, err := engine.Open(t.Context(), engine.Config{DataDir: dir, MasterKeyFile: retired}); !errors.Is(err, seal.ErrWrongKey) {
		t.Errorf("the old key gives %v", err)
	}
	if text, _ := os.ReadFile(file); len(bytes.Fields(text)) != 1 {
		t.Error("the file still has the old key")
	}
	expectAnswers(t, dir, probes)
}

func TestAKeyThatOpensOnlySomeSecretsIsRefused(t *testing.T) {
	dir := t.TempDir()
	c, file := openDir(t, dir), filepath.Join(dir, "master.key")
	old, err := os.ReadFile(file)
	must(t, errors.Join(err, c.Engine.Close(), os.WriteFile(file, append([]byte(strings.Repeat("A", 43)+"=\n"), old...), 0o600)))
	c = openDir(t, dir)
	c.Create("credential", `"type":"cert","blob":"b","user_id":%q`, c.AdminID())
	must(t, errors.Join(c.Engine.Close(), os.WriteFile(file, old, 0o600)))
	if _, err := engine.Open(t.Context(), engine.Config{DataDir: dir}); !errors.Is(err, seal.ErrWrongKey) || !strings.Contains(err.Error(), "both of its keys") {
		t.Errorf("got %v", err)
	}
}

// ending is a context that ends once it has been waited on a number of times.
type ending struct {
	context.Context
	end  context.CancelFunc
	left int
}

func (e *ending) Done() <-chan struct{} {
	e.left--
	if e.left < 0 {
		e.end()
	}
	return e.Context.Done()
}

func TestARotationThatIsCutShortLosesNothingAndCanBeFinished(t *testing.T) {
	dir := t.TempDir()
	c, file := openDir(t, dir), filepath.Join(dir, "master.key")
	probes, cuts := fill(c), 0
	// A transaction may still get through after its context has ended, so the first
	// try is stopped by a closed store.
	must(t, c.Engine.Close())
	for err := errors.New("not begun"); err != nil; cuts++ {
		ctx, end := context.WithCancel(t.Context())
		_, err = c.Node.Master.Rotate(&ending{ctx, end, cuts}, c.Node.DB, file)
		end()
		must(t, c.Engine.Close())
		if cuts > 100 {
			t.Fatal(err)
		} else if err != nil {
			c = openDir(t, dir)
		}
	}
	if retired, _ := filepath.Glob(file + ".retired-*"); len(retired) != 1 || cuts < 2 {
		t.Errorf("%d tries have retired %q", cuts, retired)
	}
	expectAnswers(t, dir, probes)
}
