package seal

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/quoin-identity/quoin/internal/state"
)

// Again returns a box under the newest secret.
type Again func(label string, box Box) Box

// holder is a table whose records hold boxes.
type holder struct {
	amend func(*MasterKey) state.Amendment
	pass  func(context.Context, *state.DB, *MasterKey) error
}

var holders []holder

// In declares that a table's records hold boxes. Reseal gets a shallow copy of a record,
// and replaces each box in it. Call it only while packages initialise.
func In[T any](t *state.Table[T], reseal func(*T, Again)) *state.Table[T] {
	renewed := func(k *MasterKey, record *T) *T {
		if len(*k.secrets.Load()) == 1 {
			return record
		}
		next, changed := *record, false
		reseal(&next, func(label string, box Box) Box {
			plain, err := open((*k.secrets.Load())[1:], label, box)
			if err != nil { // it is empty, or under the newest already
				return box
			}
			changed = true
			return k.Seal(label, plain)
		})
		if !changed {
			return record
		}
		return &next
	}
	holders = append(holders, holder{
		func(k *MasterKey) state.Amendment { return t.Amend(func(record *T) *T { return renewed(k, record) }) },
		func(ctx context.Context, db *state.DB, k *MasterKey) error {
			return t.Revise(ctx, db, func(record *T) bool { return renewed(k, record) != record }, t.Put)
		},
	})
	return t
}

// Guard has db, which must not have been started yet, store every box under k's newest
// secret, even one that a request sealed before a rotation began.
func (k *MasterKey) Guard(db *state.DB) {
	for _, h := range holders {
		db.Amend(h.amend(k))
	}
}

// Rotate puts a new secret in the key's file, and seals everything in a guarded db under
// it. It returns the file in which it has kept the old secret, for old backups.
//
// The key's file holds both until the end, so it opens the store whenever this stops. A
// file that already holds several is such a rotation, or one that an operator has begun,
// and is carried on. Only one call may be under way.
func (k *MasterKey) Rotate(ctx context.Context, db *state.DB, path string) (retired string, err error) {
	if path, err = filepath.EvalSymlinks(path); err != nil {
		return "", fmt.Errorf("reading the master key: %w", err)
	}
	filed, err := readSecrets(path)
	if err != nil {
		return "", err
	}
	known := *k.secrets.Load()
	if !slices.ContainsFunc(filed, known[0].equal) {
		return "", fmt.Errorf("%s no longer holds the key that is in use", path)
	}
	if len(filed) == 1 {
		fresh, err := newSecret()
		if filed = []secret{fresh, filed[0]}; err == nil {
			err = writeSecrets(path, filed)
		}
		if err != nil {
			return "", err
		}
	}
	k.secrets.Store(new(append(filed[:1:1], slices.DeleteFunc(slices.Concat(filed, known), filed[0].equal)...)))

	// After this, whatever was staged without the new secret is in the snapshot.
	err = db.Update(ctx, func(*state.Tx) error { return nil })
	for i := 0; err == nil && i < len(holders); i++ {
		err = holders[i].pass(ctx, db, k)
	}
	if err != nil {
		return "", fmt.Errorf("the rotation is not finished, so run it again: %w", err)
	}
	retired = unusedName(path + ".retired-" + db.Now().UTC().Format("20060102T150405Z"))
	if err := writeSecrets(retired, filed[1:]); err != nil {
		return "", err
	}
	return retired, writeSecrets(path, filed[:1])
}

func (s secret) equal(other secret) bool { return bytes.Equal(s.bytes, other.bytes) }

func unusedName(stem string) string {
	name := stem
	for i := 2; ; i++ {
		if _, err := os.Lstat(name); err != nil {
			return name
		}
		name = fmt.Sprint(stem, "-", i)
	}
}
