package admin

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/auth/keyring"
	"github.com/quoin-identity/quoin/internal/node"
	"github.com/quoin-identity/quoin/internal/storage/state"
)

// Key is a token key without its secret.
type Key struct {
	ID       uint8
	Role     format.KeyRole
	Since    time.Time
	Lifetime time.Duration
}

// None is the input or output of a job that has none.
type None struct{}

// The jobs about keys. A rotation returns the keys as it leaves them, and that of the
// master key returns the file that has the old one.
var (
	ListKeys     = declare("keys-list", "", listKeys)
	RotateKeys   = declare("keys-rotate", "updated.token_keys", rotateKeys(false))
	ReplaceKeys  = declare("keys-rotate-emergency", "deleted.token_keys", rotateKeys(true))
	RotateMaster = declare("keys-rotate-master", "updated.master_key", func(ctx context.Context, s *site, _ None) (string, error) {
		s.resealing.Lock()
		defer s.resealing.Unlock()
		if err := s.node.DB.Writable(); err != nil {
			return "", err
		}
		peers, err := node.Peers(ctx, s.node.DB.Store())
		if err != nil {
			return "", err
		}
		for _, peer := range peers {
			if peer.MasterKey != s.node.Master.Fingerprint() {
				return "", fmt.Errorf("%v seals with another key than the first in %s: restart it with this file", peer, s.keyFile)
			}
		}
		return s.node.Master.Rotate(ctx, s.node.DB, s.keyFile)
	})
)

// FinishImport is the job of ending a move from Keystone.
var FinishImport = declare("import-finish", "deleted.fernet_keys", func(ctx context.Context, s *site, _ None) (None, error) {
	return None{}, s.node.DB.Update(ctx, func(tx *state.Tx) error {
		imported := keyring.LastImport(tx)
		if imported == nil {
			return errors.New("the store is not from an import, or the move is finished already")
		}
		return keyring.Imports.Delete(tx, imported)
	})
})

// CountFernetKeys is the job of saying how many of Keystone's keys the store holds.
var CountFernetKeys = declare("keys-count-fernet", "", func(_ context.Context, s *site, _ None) (int, error) {
	keys, err := keyring.LastImport(s.node.DB.Snapshot()).Keys(s.node.Master)
	return len(keys), err
})

// Bootstrap is the job of [node.Node.Bootstrap].
var Bootstrap = declare("bootstrap", "updated.bootstrap", func(ctx context.Context, s *site, b node.Bootstrap) (None, error) {
	return None{}, s.node.Bootstrap(ctx, b)
})

func listKeys(_ context.Context, s *site, _ None) (listed []Key, err error) {
	keys, err := s.node.Keys.Keys(s.node.DB.Snapshot())
	for _, k := range keys {
		listed = append(listed, Key{k.ID, k.Role, k.Since, k.Lifetime})
	}
	return listed, err
}

func rotateKeys(emergency bool) func(context.Context, *site, None) ([]Key, error) {
	return func(ctx context.Context, s *site, _ None) ([]Key, error) {
		err := s.node.DB.Update(ctx, func(tx *state.Tx) error {
			if err := s.node.Keys.Rotate(tx, emergency); err != nil {
				return err
			}
			if !emergency {
				return nil
			}
			if err := keyring.DropImportedKeys(tx); err != nil {
				return err
			}
			// An exchange under way could open its old token with the old keys, and seal the
			// new one with the new.
			return s.node.Revocations.RevokeAll(tx)
		})
		if err != nil {
			return nil, err
		}
		return listKeys(ctx, s, None{})
	}
}
