package seal

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"slices"

	"github.com/quoin-identity/quoin/internal/storage/state"
)

// Again returns a box under the newest secret.
type Again func(label string, box Box) Box

// holder is a table whose records hold boxes.
type holder struct {
	amend func(*MasterKey) state.Amendment
	each  func(state.View, func(label string, box Box))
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
		func(v state.View, visit func(string, Box)) {
			for record := range t.All(v) {
				reseal(new(*record), func(label string, box Box) Box {
					if len(box) > 0 {
						visit(label, box)
					}
					return box
				})
			}
		},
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

// Check fails unless k opens every stored box. A store from the middle of a rotation
// needs both secrets.
func (k *MasterKey) Check(v state.View) error {
	_, err := census(v, *k.secrets.Load())
	return err
}

// census counts the boxes that need a secret other than the first.
func census(v state.View, secrets []secret) (older int, err error) {
	for _, h := range holders {
		h.each(v, func(label string, box Box) {
			if _, wrong := open(secrets[:1], label, box); wrong == nil {
				return
			}
			older++
			if _, wrong := open(secrets[1:], label, box); wrong != nil {
				err = fmt.Errorf("%w, such as %q; if a rotation was under way, put both of its keys in the file, a line each", wrong, label)
			}
		})
	}
	return older, err
}

// Rotate puts a new secret in the key's file, and seals everything in a guarded db under
// it. It returns the file in which it has kept the old secret, for old backups.
//
// The key's file holds both secrets until the end, so it opens the store wherever this stops. If
// some box still needs a secret from a later line of the file, a rotation was cut short or an
// operator has begun one, and that rotation is finished. Only one call may be under way.
func (k *MasterKey) Rotate(ctx context.Context, db *state.DB, path string) (retired string, err error) {
	if target, err := os.Readlink(path); err == nil {
		return "", fmt.Errorf("%s is a link to %s, which another store or a backup may need as it is: put a copy of that file in the link's place, or serve with a copy as the master-key", path, target)
	}
	filed, err := readSecrets(path)
	if err != nil {
		return "", err
	}
	known := *k.secrets.Load()
	if !slices.ContainsFunc(filed, known[0].equal) {
		return "", fmt.Errorf("%s no longer holds the key that is in use", path)
	}
	older, err := census(db.Snapshot(), filed)
	if err != nil {
		return "", fmt.Errorf("%s: %w", path, err)
	}
	if db.Shared() != nil { // a key made here would be unknown to the other servers
		if len(filed) == 1 || !filed[0].equal(known[0]) {
			return "", fmt.Errorf("in a cluster, first restart every server with a new key on the second line of %s, and then with it on the first", path)
		}
	} else if older == 0 {
		fresh, err := newSecret()
		if err != nil {
			return "", err
		}
		filed = slices.Insert(filed, 0, fresh)
		if err := writeSecrets(path, filed); err != nil {
			return "", err
		}
	}
	others := slices.DeleteFunc(slices.Concat(filed, known), filed[0].equal)
	k.secrets.Store(new(slices.Concat(filed[:1], others)))

	// After this, whatever was staged without the new secret is in the snapshot.
	err = db.Update(ctx, func(*state.Tx) error { return nil })
	for i := 0; err == nil && i < len(holders); i++ {
		err = holders[i].pass(ctx, db, k)
	}
	if err == nil { // what these hide has not been sealed again
		err = db.FinishDeletions(ctx)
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
