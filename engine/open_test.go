package engine_test

import (
	"bytes"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/quoin-identity/quoin/engine"
	"github.com/quoin-identity/quoin/internal/model/credential"
	"github.com/quoin-identity/quoin/internal/model/identity"
	"github.com/quoin-identity/quoin/internal/node"
	"github.com/quoin-identity/quoin/internal/storage/badgerstore"
	"github.com/quoin-identity/quoin/internal/storage/seal"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/storage/store"
)

func TestARestartKeepsTokensRevocationsAndTheFirstPassword(t *testing.T) {
	t.Parallel()
	r := newRig(t, engine.Config{DataDir: filepath.Join(t.TempDir(), "new", "data")})
	live, revoked := r.login(), r.revoked()
	r.config.AdminPassword = "ignored"
	r.config.BeforeBootstrap = func() error { return errors.New("bootstrapped twice") }
	r.restart()
	r.expect(live, nil)
	r.expect(revoked, engine.ErrRevoked)
	r.login()
	r.pass(2 * time.Hour)
	r.expect(live, engine.ErrExpired)
	r.expect(live, nil, engine.AllowExpired)
	r.expect(revoked, engine.ErrRevoked, engine.AllowExpired)
}

func TestAStoreOpensOnlyWithItsMasterKey(t *testing.T) {
	t.Parallel()
	key := filepath.Join(t.TempDir(), "own.key")
	r := newRig(t, engine.Config{DataDir: t.TempDir(), MasterKeyFile: key})
	text := r.login()
	r.must(r.Close())
	other, err := seal.NewMasterKey()
	r.must(errors.Join(err, other.WriteFile(key+".other"), os.WriteFile(key+".junk", []byte("junk"), 0o600)))
	for suffix, want := range map[string]string{".absent": "is missing", ".other": "does not open", ".junk": "is not a master key"} {
		config := r.config
		config.MasterKeyFile += suffix
		if _, err := engine.Open(t.Context(), config); err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), key+suffix) {
			t.Errorf("with the key %s: got %v", suffix, err)
		}
	}
	if _, err := os.Stat(key + ".absent"); err == nil {
		t.Error("a new key was made for an old store")
	}
	r.restart()
	r.expect(text, nil)
}

func TestNoSecretIsInTheClearInTheDataDirectory(t *testing.T) {
	t.Parallel()
	r := newRig(t, engine.Config{DataDir: t.TempDir()})
	n, text := node.Of(r.Engine), r.revoked()
	r.must(n.DB.Update(t.Context(), func(tx *state.Tx) error {
		c := &credential.Credential{ID: "c", UserID: identity.UserNamed(tx, "default", "admin").ID, Type: "a type that is no secret"}
		c.Seal(n.Master, "a blob that is secret")
		return credential.Save(tx, n.Master, nil, c)
	}))
	r.must(r.Close())

	// The files may be compressed, so what the store makes of them is searched too.
	var all []byte
	s, err := badgerstore.Open(filepath.Join(r.config.DataDir, "store"), n.Log)
	r.must(err)
	_, err = s.Scan(t.Context(), store.Range{}, func(key string, value []byte) error {
		all = append(all, value...)
		if strings.HasPrefix(key, "keys/") && bytes.Contains(value, []byte("secret")) {
			t.Error("the token keys are not sealed")
		}
		return nil
	})
	r.must(errors.Join(err, s.Close()))
	r.must(filepath.WalkDir(r.config.DataDir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		content, err := os.ReadFile(path)
		all = append(all, content...)
		return err
	}))
	for secret, want := range map[string]bool{rigPassword: false, text: false, "a blob that is secret": false, "a type that is no secret": true} {
		if bytes.Contains(all, []byte(secret)) != want {
			t.Errorf("%q is there: %v", secret, !want)
		}
	}
	for _, name := range []string{"master.key", "store"} {
		if info, err := os.Stat(filepath.Join(r.config.DataDir, name)); err != nil || info.Mode().Perm()&0o077 != 0 {
			t.Errorf("%s is not its owner's alone: %v", name, err)
		}
	}
}

func TestOneEngineAtATimeUsesADataDirectory(t *testing.T) {
	t.Parallel()
	r := newRig(t, engine.Config{DataDir: t.TempDir()})
	if _, err := engine.Open(t.Context(), r.config); err == nil {
		t.Error("a second engine opened it")
	}
	text := r.login()
	r.must(r.Close())
	if err := r.Revoke(t.Context(), text); !errors.Is(err, engine.ErrUnavailable) {
		t.Errorf("revoking after Close: %v", err)
	}
}

func TestAFailedFirstStartCanBeTriedAgain(t *testing.T) {
	t.Parallel()
	dir, refusal := t.TempDir(), errors.New("the password could not be saved")
	if _, err := engine.Open(t.Context(), engine.Config{DataDir: dir}); err == nil || !strings.Contains(err.Error(), "admin password") {
		t.Errorf("without a password: %v", err)
	}
	if _, err := engine.Open(t.Context(), engine.Config{DataDir: dir, AdminPassword: "lost", BeforeBootstrap: func() error { return refusal }}); !errors.Is(err, refusal) {
		t.Errorf("with a failing hook: %v", err)
	}
	newRig(t, engine.Config{DataDir: dir}).login()
}

func TestMistakesInTheConfigAreReportedTogether(t *testing.T) {
	_, err := engine.Open(t.Context(), engine.Config{TokenLifetime: engine.Off, KeyRotation: time.Second, LoginCache: -time.Hour, PublicURL: "ftp://x"})
	for _, want := range []string{"data directory", "token lifetime", "key rotation", "login cache", "public URL"} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q is not in: %v", want, err)
		}
	}
}
