// Package quota bounds what one user can make the server hold.
package quota

import (
	"iter"

	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/credential"
	"github.com/quoin-identity/quoin/internal/model/delegation"
	"github.com/quoin-identity/quoin/internal/storage/state"
)

// PerUser is how many bytes of credentials, application credentials, access rules and trusts
// one user may hold.
type PerUser int

// Least is the smallest quota that leaves room for any use.
const Least = 2 * recordWeight

// recordWeight is about what a small record takes in memory, with its indexes.
const recordWeight = 1 << 10

func weigh[T any](records iter.Seq[*T], size func(*T) int) (total int) {
	for record := range records {
		total += recordWeight + size(record)
	}
	return total
}

// Check refuses a change that has left a user holding too much. Every record is
// in memory, and any user can make these, so without it one could fill the server.
func (q PerUser) Check(tx *state.Tx, userID string) error {
	const idSize = 48
	total := weigh(credential.ByUser.All(tx, userID), func(r *credential.Credential) int { return len(r.Blob) + len(r.Extra) }) +
		weigh(delegation.TrustsByTrustor.All(tx, userID), func(t *delegation.Trust) int { return len(t.Extra) + idSize*len(t.RoleIDs) }) +
		weigh(delegation.RulesByUser.All(tx, userID), func(*delegation.AccessRule) int { return 0 }) +
		weigh(delegation.ApplicationCredentialsByUser.All(tx, userID), func(a *delegation.ApplicationCredential) int {
			size := idSize * (len(a.RoleIDs) + len(a.RuleIDs))
			if a.Description != nil {
				size += len(*a.Description)
			}
			return size
		})
	if total > int(q) {
		return fault.Forbidden.Errorf("The user's credentials, application credentials, access rules and trusts would exceed the user quota of %d bytes.", q)
	}
	return nil
}
