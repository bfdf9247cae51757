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

// A server of the first release reads no history. So if a token was revoked for having a role, and
// then loses that role, such a server would accept it again. Any cluster may have one, even if it
// is cut off or stopped for now. Therefore, when a user of a cluster is about to lose a role, the
// events on that role are recorded again with the user's id, which is what that release does itself.

func reissueForAssignment(tx *state.Tx, a *assignment.Assignment) error {
	return reissue(tx, a, holders(tx, a), a.RoleID)
}

func reissueForMembership(tx *state.Tx, m *identity.Membership) error {
	for _, a := range assignment.OfGroup(tx, m.GroupID) {
		if err := reissue(tx, a, []string{m.UserID}, a.RoleID); err != nil {
			return err
		}
	}
	return nil
}

func reissueForImplication(tx *state.Tx, i *assignment.Implication) error {
	for _, a := range slices.Collect(assignment.Assignments.All(tx)) {
		if !assignment.Includes(assignment.WithImplied(tx, []string{a.RoleID}), i.PriorID) {
			continue
		}
		if err := reissue(tx, a, holders(tx, a), i.ImpliedID); err != nil {
			return err
		}
	}
	return nil
}

// inClusters runs a hook only on a shared store that has a retained event.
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
