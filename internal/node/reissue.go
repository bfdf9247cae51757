package node

import (
	"cmp"
	"maps"
	"slices"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/model/assignment"
	"github.com/quoin-identity/quoin/internal/model/federation"
	"github.com/quoin-identity/quoin/internal/model/identity"
	"github.com/quoin-identity/quoin/internal/model/resource"
	"github.com/quoin-identity/quoin/internal/model/revocation"
	"github.com/quoin-identity/quoin/internal/storage/state"
)

// A server of the first release reads no history. So if a token was revoked for having a role, and
// then loses that role, such a server would accept it again. Any cluster may have one, even if it
// is cut off or stopped for now. Therefore, when a user of a cluster is about to lose a role, the
// events on that role are recorded again with the user's id, which is what that release does itself.

// One deletion must not write events without bound. Past these counts, a single wider event
// stands for them all. It revokes more of the tokens from before the retained event, never fewer.
const (
	mostHolders  = 1000
	mostProjects = 16
)

func reissueForAssignment(tx *state.Tx, a *assignment.Assignment) error {
	return reissue(tx, a, retainedOn(tx, a.RoleID))
}

func reissueForMembership(tx *state.Tx, m *identity.Membership) error {
	for _, e := range slices.Collect(revocation.Retained.All(tx)) {
		if e.RoleID == "" {
			continue
		}
		for _, projectID := range projectsWith(tx, m.GroupID, e) {
			if err := revokeAgain(tx, e, m.UserID, projectID); err != nil {
				return err
			}
		}
	}
	return nil
}

func reissueForImplication(tx *state.Tx, i *assignment.Implication) error {
	retained := retainedOn(tx, i.ImpliedID)
	if len(retained) == 0 {
		return nil
	}
	for _, roleID := range assignment.WithPriors(tx, i.PriorID) {
		for entry := range assignment.List(tx, assignment.Query{RoleID: roleID}) {
			if err := reissue(tx, entry.Source, retained); err != nil {
				return err
			}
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

// retainedOn returns the retained events on a role and on those that it implies.
func retainedOn(v state.View, roleID string) (retained []*revocation.Event) {
	for _, role := range assignment.WithImplied(v, []string{roleID}) {
		retained = slices.AppendSeq(retained, revocation.RetainedByRole.All(v, role.ID))
	}
	return retained
}

// projectOf returns the one project on which an assignment gives its role, if that is so. An event
// can name no other scope, so elsewhere it covers all of a user's tokens of that time.
func projectOf(a *assignment.Assignment) string {
	if a.TargetKind == format.Project && !a.Inherited {
		return a.TargetID
	}
	return ""
}

// projectsWith returns the projects on which a group has an event's role. An empty id is anywhere.
func projectsWith(v state.View, groupID string, e *revocation.Event) (ids []string) {
	for _, roleID := range assignment.WithPriors(v, e.RoleID) {
		for a := range assignment.OfGroup(v, groupID, roleID) {
			if len(ids) == mostProjects {
				return []string{""}
			}
			ids = append(ids, projectOf(a))
		}
	}
	return ids
}

// holders returns the users who may have a role through an assignment, and may stop once they are
// too many. Nothing says whose federated tokens have a group, so all the users of each provider that
// has given it are among them.
func holders(v state.View, a *assignment.Assignment) (userIDs []string) {
	if a.UserID != "" {
		return []string{a.UserID}
	}
	for m := range identity.MembershipsByGroup.All(v, a.GroupID) {
		userIDs = append(userIDs, m.UserID)
		if tooMany(a, userIDs) {
			return userIDs
		}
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

// tooMany is never so for the system, as an event has nothing wider than a user to name there.
func tooMany(a *assignment.Assignment, holders []string) bool {
	return len(holders) > mostHolders && a.TargetKind != format.System
}

// reissue records some retained events again for the holders of an assignment.
func reissue(tx *state.Tx, a *assignment.Assignment, retained []*revocation.Event) error {
	if len(retained) == 0 {
		return nil
	}
	userIDs := holders(tx, a)
	for _, e := range retained {
		if tooMany(a, userIDs) {
			if err := revokeOnTarget(tx, e, a); err != nil {
				return err
			}
			continue
		}
		for _, userID := range userIDs {
			if err := revokeAgain(tx, e, userID, projectOf(a)); err != nil {
				return err
			}
		}
	}
	return nil
}

// revokeOnTarget records an event again for everyone on an assignment's project, or else in its domain.
func revokeOnTarget(tx *state.Tx, e *revocation.Event, a *assignment.Assignment) error {
	wider := *e
	if projectOf(a) == "" {
		target := resource.Projects.Find(tx, a.TargetID)
		wider.DomainID = cmp.Or(e.DomainID, target.DomainID, target.ID)
	}
	return revokeAgain(tx, &wider, "", projectOf(a))
}

// revokeAgain records an event without its role, and narrowed to a user and a project where those
// are given. It does nothing if the event names another.
func revokeAgain(tx *state.Tx, e *revocation.Event, userID, projectID string) error {
	c := e.Criteria
	c.RoleID, c.UserID, c.ProjectID = "", cmp.Or(userID, e.UserID), cmp.Or(projectID, e.ProjectID)
	if cmp.Or(e.UserID, c.UserID) != c.UserID || cmp.Or(e.ProjectID, c.ProjectID) != c.ProjectID {
		return nil
	}
	return revocation.Revoke(tx, c)
}
