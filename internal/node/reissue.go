package node

import (
	"cmp"
	"maps"
	"slices"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/model/assignment"
	"github.com/quoin-identity/quoin/internal/model/federation"
	"github.com/quoin-identity/quoin/internal/model/identity"
	"github.com/quoin-identity/quoin/internal/model/revocation"
	"github.com/quoin-identity/quoin/internal/storage/state"
)

// A server of the first release reads no history, so it would accept a token that was revoked for
// having a role once the token has lost that role. One may be in any cluster, if only cut off
// or stopped for now. So in a cluster such events are also reissued for the role's holders, as that
// release does itself.
func init() {
	assignment.Assignments.OnDelete(inClusters(func(tx *state.Tx, a *assignment.Assignment) error {
		return reissue(tx, a, holders(tx, a), a.RoleID)
	}))
	identity.Memberships.OnDelete(inClusters(func(tx *state.Tx, m *identity.Membership) (err error) {
		for _, a := range assignment.OfGroup(tx, m.GroupID) {
			err = cmp.Or(err, reissue(tx, a, []string{m.UserID}, a.RoleID))
		}
		return err
	}))
	assignment.Implications.OnDelete(inClusters(func(tx *state.Tx, i *assignment.Implication) (err error) {
		for _, a := range slices.Collect(assignment.Assignments.All(tx)) {
			if assignment.Includes(assignment.WithImplied(tx, []string{a.RoleID}), i.PriorID) {
				err = cmp.Or(err, reissue(tx, a, holders(tx, a), i.ImpliedID))
			}
		}
		return err
	}))
}

func inClusters[T any](hook func(*state.Tx, *T) error) func(*state.Tx, *T) error {
	return func(tx *state.Tx, record *T) error {
		if !tx.Shared() || !revocation.AnyRetained(tx) {
			return nil
		}
		return hook(tx, record)
	}
}

// holders returns the users who may have a role through an assignment. Nothing says whose federated
// tokens have a group, so all the users of each provider that has given it are among them.
func holders(v state.View, a *assignment.Assignment) (userIDs []string) {
	if a.UserID != "" {
		return []string{a.UserID}
	}
	for m := range identity.MembershipsByGroup.All(v, a.GroupID) {
		userIDs = append(userIDs, m.UserID)
	}
	providers := map[string]bool{}
	for login := range federation.Contexts.All(v) {
		if slices.Contains(login.GroupIDs, a.GroupID) {
			providers[login.ProviderID] = true
		}
	}
	for _, id := range slices.Sorted(maps.Keys(providers)) {
		userIDs = append(userIDs, federation.UserIDsOf(v, id)...)
	}
	return userIDs
}

// reissue records the retained events on a role, and on those that it implies, again for some users.
// An event can name a project but no other scope, so elsewhere it covers all their tokens of that time.
func reissue(tx *state.Tx, a *assignment.Assignment, userIDs []string, roleID string) error {
	var retained []*revocation.Event
	for _, role := range assignment.WithImplied(tx, []string{roleID}) {
		retained = slices.AppendSeq(retained, revocation.RetainedByRole.All(tx, role.ID))
	}
	for _, e := range retained {
		c := e.Criteria
		c.RoleID = ""
		if a.TargetKind == format.Project && !a.Inherited {
			c.ProjectID = a.TargetID
		}
		for _, userID := range userIDs {
			c.UserID = userID
			if cmp.Or(e.UserID, c.UserID) != c.UserID || cmp.Or(e.ProjectID, c.ProjectID) != c.ProjectID {
				continue
			}
			if err := revocation.Revoke(tx, c); err != nil {
				return err
			}
		}
	}
	return nil
}
