package login

import (
	"context"

	"github.com/quoin-identity/quoin/internal/model/password"
	"github.com/quoin-identity/quoin/internal/storage/state"
)

// upgrade replaces a hash of Keystone's, whose secret has just been proved, in the record
// with a key. It is the same secret, so no token is revoked. If it fails, the next login
// tries again.
func upgrade[T any](ctx context.Context, s *Service, table *state.Table[T], proved *T, hashOf func(*T) *password.Hash, secret string) {
	old := *hashOf(proved)
	if !old.Outdated() || s.DB.Writable() != nil {
		return
	}
	next, err := s.Hasher.Upgrade(ctx, old, secret)
	if err != nil {
		return
	}
	_ = s.DB.Update(ctx, func(tx *state.Tx) error {
		current := table.Find(tx, table.Key(proved))
		if current == nil || *hashOf(current) != old {
			return nil
		}
		record := new(*current)
		*hashOf(record) = next
		return table.Put(tx, record)
	})
}
