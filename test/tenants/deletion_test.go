package tenants

import (
	"errors"
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/model/assignment"
	"github.com/quoin-identity/quoin/internal/model/identity"
	"github.com/quoin-identity/quoin/internal/model/resource"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

// town is a domain that takes several steps to delete. Its users are all in its group, which has a
// role on each of its projects. An outsider is in that group too, and has a role through it on a
// project of the default domain.
type town struct {
	*apitest.Cloud
	domain, group, outsider, outside string
	// throughGroup is a token of the outsider, and citizen one of the town's last user.
	throughGroup, citizen string
}

const townSize = 600

func townUser(i int) string    { return fmt.Sprintf("user%04d", i) }
func townProject(i int) string { return fmt.Sprintf("project%04d", i) }

func newTown(t *testing.T, adjust ...func(*apitest.Setup)) *town {
	c := &town{Cloud: apitest.New(t, adjust...)}
	c.domain = c.Create("domain", `"name":"town"`)
	c.group = c.Create("group", `"name":"all","domain_id":%q`, c.domain)
	c.outside = c.Create("project", `"name":"outside"`)
	c.outsider = c.Create("user", `"name":"outsider"`)
	role := c.Create("role", `"name":"citizen"`)
	c.Write(func(tx *state.Tx) (err error) {
		for i := range townSize {
			user, project := townUser(i), townProject(i)
			err = errors.Join(err,
				resource.Projects.Put(tx, &resource.Project{ID: project, Name: project, DomainID: c.domain, ParentID: c.domain, Enabled: true}),
				identity.Users.Put(tx, &identity.User{ID: user, Name: user, DomainID: c.domain, Enabled: true, DefaultProjectID: c.outside}),
				identity.Memberships.Put(tx, &identity.Membership{GroupID: c.group, UserID: user}),
				assignment.Grant(tx, &assignment.Assignment{Actor: assignment.Actor{GroupID: c.group}, TargetKind: format.Project, TargetID: project, RoleID: role}),
			)
		}
		return err
	})
	c.Admin.Put("/v3/groups/" + c.group + "/users/" + c.outsider).Expect(http.StatusNoContent)
	c.Admin.Put("/v3/projects/" + c.outside + "/groups/" + c.group + "/roles/" + role).Expect(http.StatusNoContent)
	c.throughGroup = c.Issue(c.outsider, apitest.OnProject(c.outside)).Token
	c.citizen = c.Issue(townUser(townSize-1), apitest.OnProject(c.outside)).Token
	c.Admin.Validate(c.throughGroup).Expect(http.StatusOK)
	return c
}

func (c *town) deleteDomain(tx *state.Tx) error {
	return resource.Projects.Delete(tx, resource.Projects.Find(tx, c.domain))
}

// answers returns what the API says of all that a deletion in the town could touch.
func (c *town) answers() map[string]string {
	lastUser, lastProject := townUser(townSize-1), townProject(townSize-1)
	found := map[string]string{
		"the outsider's token": fmt.Sprint(c.Admin.Validate(c.throughGroup).Status),
		"a citizen's token":    fmt.Sprint(c.Admin.Validate(c.citizen).Status),
	}
	for _, path := range []string{
		"/v3/domains", "/v3/domains/" + c.domain, "/v3/projects", "/v3/projects/" + lastProject, "/v3/users?name=" + lastUser,
		"/v3/groups", "/v3/groups/" + c.group + "/users", "/v3/users/" + c.outsider + "/groups", "/v3/users/" + c.outsider + "/projects",
		"/v3/role_assignments?include_names", "/v3/role_assignments?effective&include_names&user.id=" + c.outsider,
		"/v3/projects/" + c.outside + "/groups/" + c.group + "/roles",
	} {
		r := c.Admin.Get(path)
		found[path] = fmt.Sprint(r.Status, r.Body)
	}
	return found
}

func TestALargeDeletionLooksFinishedFromItsFirstStep(t *testing.T) {
	t.Parallel()
	for what, begin := range map[string]func(*town, *state.Tx) error{
		"a domain": (*town).deleteDomain,
		"a group": func(c *town, tx *state.Tx) error {
			return identity.Groups.Delete(tx, identity.Groups.Find(tx, c.group))
		},
		"a role": func(_ *town, tx *state.Tx) error {
			return assignment.Roles.Delete(tx, assignment.RoleNamed(tx, "", "citizen"))
		},
	} {
		t.Run(what, func(t *testing.T) {
			c := newTown(t)
			finish := c.PauseDeletion(func(tx *state.Tx) error { return begin(c, tx) })
			c.ExpectDead(c.throughGroup)
			c.ExpectDead(c.citizen)
			during := c.answers()
			finish()
			for path, after := range c.answers() {
				if during[path] != after {
					t.Errorf("%s:\nduring %.300s\nafter  %.300s", path, during[path], after)
				}
			}
		})
	}
}

func TestDeletingALargeDomainLeavesNothingOfIt(t *testing.T) {
	t.Parallel()
	c := newTown(t)
	c.Admin.Patch("/v3/domains/"+c.domain, `{"domain":{"enabled":false}}`).Expect(http.StatusOK)
	c.Admin.Delete("/v3/domains/" + c.domain).Expect(http.StatusNoContent)
	c.expectGone()
}

func (c *town) expectGone() {
	c.T.Helper()
	for kind, want := range map[string]int{"user": 2, "project": 3, "group": 0, "membership": 0, "deletion": 0} {
		if got := c.CountStored(kind); got != want {
			c.T.Errorf("the store has %d of the kind %s, want %d", got, kind, want)
		}
	}
}

func TestADeletionFinishesByItselfAfterACrash(t *testing.T) {
	t.Parallel()
	c := newTown(t, apitest.OnDisk(t.TempDir()))
	finish := c.PauseDeletion(c.deleteDomain)
	copied := c.CopyDurable()
	finish()
	c.RestartFrom(copied, 0)
	c.Admin.Get("/v3/users/" + townUser(townSize-1)).Expect(http.StatusNotFound)
	for c.Node.DB.Deletions() > 0 {
		time.Sleep(time.Millisecond)
	}
	c.expectGone()
}

func TestAnImmutableRecordDeepInALargeDomainRefusesTheWholeDeletion(t *testing.T) {
	t.Parallel()
	const lock, unlock = `{%q:{"options":{"immutable":true}}}`, `{%q:{"options":{"immutable":false}}}`
	c := newTown(t)
	role := c.Create("role", `"name":"own","domain_id":%q`, c.domain)
	c.Admin.Patch("/v3/domains/"+c.domain, `{"domain":{"enabled":false}}`).Expect(http.StatusOK)
	for member, path := range map[string]string{"project": "/v3/projects/" + townProject(townSize-1), "role": "/v3/roles/" + role} {
		c.Admin.Patch(path, lock, member).Expect(http.StatusOK)
		c.Admin.Delete("/v3/domains/" + c.domain).Expect(http.StatusForbidden)
		c.Admin.Get("/v3/projects/" + townProject(0)).Expect(http.StatusOK)
		c.Admin.Patch(path, unlock, member).Expect(http.StatusOK)
	}
}

func TestDeletingTheDefaultProjectOfManyUsersUnsetsItForAll(t *testing.T) {
	t.Parallel()
	c := newTown(t)
	c.PauseDeletion(func(tx *state.Tx) error { return resource.Delete(tx, resource.Projects.Find(tx, c.outside)) })()
	if r := c.Admin.Get("/v3/users?domain_id=" + c.domain); r.JSON("users.#").Int() != townSize || r.Text("users.#.default_project_id") != "[]" {
		t.Errorf("%.300s", r.Body)
	}
}
