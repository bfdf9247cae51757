package seal_test

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/quoin-identity/quoin/internal/storage/seal"
)

func newKey(t *testing.T) *seal.MasterKey {
	t.Helper()
	key, err := seal.NewMasterKey()
	if err != nil {
		t.Fatal(err)
	}
	return key
}

func TestABoxOpensOnlyWholeWithItsKeyAndLabel(t *testing.T) {
	key, secret := newKey(t), []byte("a secret")
	box := key.Seal("label", secret)
	if got, err := key.Open("label", box); err != nil || !bytes.Equal(got, secret) || bytes.Contains(box, secret) || bytes.Equal(box, key.Seal("label", secret)) {
		t.Errorf("the box %x opens to %q, %v", box, got, err)
	}
	refuse := func(key *seal.MasterKey, label string, box seal.Box) {
		t.Helper()
		if _, err := key.Open(label, box); !errors.Is(err, seal.ErrWrongKey) {
			t.Errorf("%x as %q: got %v", box, label, err)
		}
	}
	refuse(newKey(t), "label", box)
	refuse(key, "other", box)
	for i := range box {
		changed := slices.Clone(box)
		changed[i] ^= 1
		refuse(key, "label", changed)
		refuse(key, "label", box[:i])
	}
}

func TestAKeyFileIsNeverReplacedAndSurvivesAnEditor(t *testing.T) {
	key, path := newKey(t), filepath.Join(t.TempDir(), "master.key")
	err := key.WriteFile(path)
	againErr := newKey(t).WriteFile(path)
	if err != nil || againErr == nil {
		t.Fatalf("want the first write only to succeed: %v", err)
	}
	text, err := os.ReadFile(path)
	if err := errors.Join(err, os.WriteFile(path, []byte("\uFEFF "+string(text)+"\r\n"), 0o600)); err != nil {
		t.Fatal(err)
	}
	read, err := seal.ReadMasterKey(path)
	if err != nil {
		t.Fatal(err)
	}
	if _, err := read.Open("", key.Seal("", nil)); err != nil {
		t.Error(err)
	}
}
