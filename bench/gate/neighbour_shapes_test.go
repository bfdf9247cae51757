package gate

import (
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"strings"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/model/assignment"
	"github.com/quoin-identity/quoin/internal/model/catalog"
	"github.com/quoin-identity/quoin/internal/model/identity"
	"github.com/quoin-identity/quoin/internal/model/resource"
	"github.com/quoin-identity/quoin/internal/ops/synth"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/testsupport/must"
)

// This file has the abuses that come from the shape of a tenant's records, and not from their size.

// joinGroups puts the member in some groups, each with three roles both on its project and above it.
func joinGroups(t *tenant, groups int) {
	t.write(groups, func(tx *state.Tx, i int) error {
		id := t.numbered('b', i)
		err := errors.Join(
			identity.Groups.Put(tx, &identity.Group{ID: id, Name: id, DomainID: t.domainID}),
			identity.Memberships.Put(tx, &identity.Membership{GroupID: id, UserID: t.memberID}),
		)
		for _, role := range []string{"reader", "member", "manager"} {
			err = errors.Join(err,
				grant(tx, assignment.Actor{GroupID: id}, role, format.Scope{Kind: format.Domain, ID: t.domainID}, true),
				grant(tx, assignment.Actor{GroupID: id}, role, format.Scope{Kind: format.Project, ID: t.projectID}, false),
			)
		}
		return err
	})
}

// spoilAndUseRoles has the roles of a user in many groups worked out again and again, in the writer too.
func spoilAndUseRoles(t *tenant, _ int) int {
	trust := fmt.Sprintf(ownTrust, t.memberID, t.projectID, "")
	t.together(200, 400, func(i int) {
		t.expect(request{method: http.MethodPatch, path: "/v3/users/" + t.memberID, caller: t.manager, body: fmt.Sprintf(`{"user":{"x":%d}}`, i)}, http.StatusOK)
		t.expect(request{method: http.MethodGet, path: "/v3/auth/tokens", caller: t.member, subject: t.member}, http.StatusOK)
		t.expect(request{method: http.MethodPost, path: trustsPath, caller: t.member, body: trust}, http.StatusCreated)
	})
	return 0
}

// addChainOfRoles makes the member role imply another, that one the next, and so on.
func addChainOfRoles(t *tenant, length int) {
	prior := assignment.RoleNamed(t.node.DB.Snapshot(), "", "member").ID
	t.write(length, func(tx *state.Tx, i int) error {
		role := &assignment.Role{ID: t.numbered('b', i), Name: t.numbered('b', i)}
		link := &assignment.Implication{PriorID: prior, ImpliedID: role.ID}
		prior = role.ID
		return errors.Join(assignment.Roles.Put(tx, role), assignment.Imply(tx, link))
	})
}

// addEndpointGroups ties the project to some groups, each of which has all of 300 endpoints.
func addEndpointGroups(t *tenant, groups int) {
	must.Do(synth.Cloud{Users: 1, Services: 100}.Build(t.b.Context(), t.node))
	t.write(groups, func(tx *state.Tx, i int) error {
		id := t.numbered('b', i)
		return errors.Join(
			catalog.EndpointGroups.Put(tx, &catalog.EndpointGroup{ID: id, Name: id}),
			catalog.ProjectGroups.Put(tx, &catalog.ProjectGroup{ProjectID: t.projectID, GroupID: id}),
		)
	})
}

// addTaggedTree makes branches as deep as may be, whose projects each have the most tags.
func addTaggedTree(t *tenant, projects int) {
	tags := make([]string, 80)
	for i := range tags {
		tags[i] = strconv.Itoa(i)
	}
	t.write(projects, func(tx *state.Tx, i int) error {
		p := &resource.Project{ID: t.numbered('b', i), Name: t.numbered('b', i), DomainID: t.domainID, ParentID: t.projectID, Enabled: true, Tags: tags}
		if i%4 != 0 {
			p.ParentID = t.numbered('b', i-1)
		}
		return errors.Join(resource.Create(tx, p, 5), grant(tx, assignment.Actor{UserID: t.memberID}, "member", format.Scope{Kind: format.Project, ID: p.ID}, true))
	})
}

func listTaggedTree(t *tenant, projects int) int {
	t.together(20, 20, func(int) {
		t.expectList(t.manager, "/v3/projects?not-tags-any="+strings.Repeat("no,", 200), projects*400)
		t.expectList(t.member, "/v3/projects/"+t.projectID+"?subtree_as_list", projects*300)
		t.expectList(t.member, "/v3/auth/projects", projects*300)
	})
	return 0
}
