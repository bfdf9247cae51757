package assignment

import (
	"cmp"
	"slices"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/identity"
	"github.com/quoin-identity/quoin/internal/revocation"
	"github.com/quoin-identity/quoin/internal/state"
)

// A token that was revoked for having a role would come back if it lost the role. So
// each way of losing one first restates such events in terms of the role's holders.
func init() {
	Assignments.OnDelete(func(tx *state.Tx, a *Assignment) error {
		return restate(tx, a, a.UserID, a.RoleID)
	})
	identity.Memberships.OnDelete(func(tx *state.Tx, m *identity.Membership) error {
		for _, a := range slices.Collect(byGroup.All(tx, m.GroupID)) {
			if err := restate(tx, a, m.UserID, a.RoleID); err != nil {
				return err
			}
		}
		return nil
	})
	Implications.OnDelete(func(tx *state.Tx, i *Implication) error {
		if len(standingOn(tx, i.ImpliedID)) == 0 {
			return nil
		}
		for _, a := range slices.Collect(Assignments.All(tx)) {
			if Includes(WithImplied(tx, []string{a.RoleID}), i.PriorID) {
				if err := restate(tx, a, a.UserID, i.ImpliedID); err != nil {
					return err
				}
			}
		}
		return nil
	})
}

var unlistedMembers []func(v state.View, groupID string) []string

// OnRestate adds a way to find users who may have a group's roles without a membership. Call it
// only while packages initialise.
func OnRestate(find func(v state.View, groupID string) []string) {
	unlistedMembers = append(unlistedMembers, find)
}

// standingOn returns the standing events that name a role or one that it implies.
func standingOn(v state.View, roleID string) (found []*revocation.Event) {
	for range revocation.Standing.All(v) { // there are nearly always none
		for _, role := range WithImplied(v, []string{roleID}) {
			found = slices.AppendSeq(found, revocation.StandingByRole.All(v, role.ID))
		}
		break
	}
	return found
}

// restate records the standing events on a role again for one user who has it through
// an assignment, or with no user for each member of the assignment's group. Only a
// single project can be named as a scope, so elsewhere it covers all the user's tokens
// of that time.
func restate(tx *state.Tx, a *Assignment, userID, roleID string) error {
	standing := standingOn(tx, roleID)
	if len(standing) == 0 {
		return nil
	}
	userIDs, projectID := []string{userID}, ""
	if userID == "" {
		userIDs = nil
		for m := range identity.MembershipsByGroup.All(tx, a.GroupID) {
			userIDs = append(userIDs, m.UserID)
		}
		for _, find := range unlistedMembers {
			userIDs = append(userIDs, find(tx, a.GroupID)...)
		}
	}
	if a.TargetKind == format.Project && !a.Inherited {
		projectID = a.TargetID
	}
	for _, e := range standing {
		for _, id := range userIDs {
			c := e.Criteria
			c.RoleID, c.UserID, c.ProjectID = "", cmp.Or(c.UserID, id), cmp.Or(c.ProjectID, projectID)
			if c.UserID != id || c.ProjectID != cmp.Or(projectID, c.ProjectID) {
				continue
			}
			if err := revocation.Revoke(tx, c); err != nil {
				return err
			}
		}
	}
	return nil
}
