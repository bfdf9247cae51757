package node

import (
	"github.com/quoin-identity/quoin/internal/model/assignment"
	"github.com/quoin-identity/quoin/internal/model/catalog"
	"github.com/quoin-identity/quoin/internal/model/delegation"
	"github.com/quoin-identity/quoin/internal/model/federation"
	"github.com/quoin-identity/quoin/internal/model/identity"
	"github.com/quoin-identity/quoin/internal/storage/state"
)

// Hooks binds every hook of the model. It is the one place where a change to the records of one
// package is made to run the code of another, apart from what the tables' declarations say. A state
// does not start without these, and a draft needs them too.
func Hooks() []state.Binding {
	return []state.Binding{
		// A shadow user is active only while one of its identity providers is enabled.
		identity.HasProvider.Bind(federation.HasProvider),

		// As in Keystone, disabling a user deletes the user's application credentials for good.
		identity.OnDisable.Bind(delegation.DeleteApplicationCredentials),

		// A token that was revoked for having an endpoint stays revoked when it loses the endpoint.
		catalog.BeforeChange.Bind(catalog.NoteExposures),

		// A token that was revoked for having a role stays revoked, even on a server of the first
		// release, when it loses the role.
		assignment.OnDeleteAssignment.Bind(inClusters(reissueForAssignment)),
		assignment.OnDeleteImplication.Bind(inClusters(reissueForImplication)),
		identity.OnDeleteMembership.Bind(inClusters(reissueForMembership)),
	}
}
