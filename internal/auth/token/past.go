package token

import (
	"slices"
	"sort"

	"github.com/quoin-identity/quoin/internal/model/assignment"
	"github.com/quoin-identity/quoin/internal/model/catalog"
	"github.com/quoin-identity/quoin/internal/model/revocation"
	"github.com/quoin-identity/quoin/internal/storage/state"
)

// pastIDs returns the PastID of each retained event whose role and endpoint an authorization's
// tokens have had since it was posted, though they may lack one now. It leaves out the events that
// name none of their users.
//
// Nothing here knows how a role is held or lost. The authorization is resolved again, by the same
// code, in a view from which nothing has been taken away.
func (a *Authority) pastIDs(v state.View, auth *Authorization, userIDs []string) (ids []string) {
	if !revocation.AnyRetained(v) {
		return nil
	}
	var exposed []*revocation.Event
	var endpointIDs []string
	if auth.catalog != nil {
		exposed, endpointIDs = catalog.Exposed(v, auth.ProjectID()), auth.catalog.EndpointIDs
	}
	for _, e := range exposed {
		if e.RoleID == "" || assignment.Includes(auth.Roles, e.RoleID) {
			ids = append(ids, e.PastID())
		}
	}
	for _, role := range a.rolesSince(v, auth, 0) {
		if assignment.Includes(auth.Roles, role.ID) {
			continue
		}
		events := slices.DeleteFunc(slices.Collect(revocation.RetainedByRole.All(v, role.ID)), func(e *revocation.Event) bool {
			otherUser := e.UserID != "" && !slices.Contains(userIDs, e.UserID)
			otherEndpoint := e.EndpointID != "" && !slices.Contains(endpointIDs, e.EndpointID) && !slices.Contains(exposed, e)
			return otherUser || otherEndpoint
		})
		// They are oldest first, and a role that was held since one was held since all before it.
		held := sort.Search(len(events), func(i int) bool {
			return !assignment.Includes(a.rolesSince(v, auth, events[i].RevokedAt), role.ID)
		})
		for _, e := range events[:held] {
			ids = append(ids, e.PastID())
		}
	}
	return ids
}

// rolesSince returns the roles that an authorization's tokens have had at any time after a stamp.
func (a *Authority) rolesSince(v state.View, auth *Authorization, stamp int64) []*assignment.Role {
	past := &Authorization{Subject: auth.Subject, GroupIDs: auth.GroupIDs}
	if err := a.resolve(state.Since(v, stamp), past); err != nil {
		// That view has all that v has, so this can't be. If it were, any role might have been held.
		return slices.Collect(assignment.Roles.All(v))
	}
	return past.Roles
}
