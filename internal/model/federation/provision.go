package federation

import (
	"cmp"
	"slices"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/model/assignment"
	"github.com/quoin-identity/quoin/internal/model/mapping"
	"github.com/quoin-identity/quoin/internal/model/resource"
	"github.com/quoin-identity/quoin/internal/storage/state"
)

// provision makes the projects that a mapping names, and gives the user its roles on them.
func (who *Login) provision(tx *state.Tx, provider *Provider, result *mapping.Result) error {
	wanted := map[assignment.Assignment]bool{}
	for _, mapped := range result.Projects {
		project, err := who.ensureProject(tx, provider, mapped)
		if err != nil {
			return err
		}
		for _, named := range mapped.Roles {
			role := cmp.Or(assignment.RoleNamed(tx, "", named.Name), assignment.RoleNamed(tx, project.DomainID, named.Name))
			if role == nil || role.Name != named.Name {
				return unmappable("there is no role %q", named.Name)
			}
			a := assignment.Assignment{Actor: assignment.Actor{UserID: who.UserID}, TargetKind: format.Project, TargetID: project.ID, RoleID: role.ID}
			wanted[a] = true
			if assignment.Assignments.Find(tx, assignment.Assignments.Key(&a)) == nil {
				who.Changes = append(who.Changes, Change{"created.role_assignment", role.ID, project.ID})
				if err := assignment.Grant(tx, &a); err != nil {
					return err
				}
			}
		}
	}
	if !result.OnlyProjects {
		return nil
	}
	held := assignment.List(tx, assignment.Query{Actor: assignment.Actor{UserID: who.UserID}, Scope: format.Scope{Kind: format.Project}, Inherited: new(false)})
	for _, entry := range slices.Collect(held) {
		if !wanted[*entry.Source] {
			who.Changes = append(who.Changes, Change{"deleted.role_assignment", entry.Source.RoleID, entry.Source.TargetID})
			if err := assignment.Assignments.Delete(tx, entry.Source); err != nil {
				return err
			}
		}
	}
	return nil
}

func (who *Login) ensureProject(tx *state.Tx, provider *Provider, mapped mapping.Project) (*resource.Project, error) {
	domain, err := findDomain(tx, mapped.Domain, provider.DomainID)
	if err != nil {
		return nil, err
	}
	p := resource.Named(tx, domain.ID, mapped.Name)
	switch {
	case p != nil && p.Name != mapped.Name: // "Bob" must not get the project of "bob"
		return nil, unmappable("the project %q differs only in case from one that exists", mapped.Name)
	case p != nil:
		return p, nil
	case !usableName(mapped.Name, resource.MaxNameLength):
		return nil, unmappable("the name of the project %q must have 1 to %d characters", mapped.Name, resource.MaxNameLength)
	}
	p = resource.NewProject(mapped.Name, domain.ID)
	who.Changes = append(who.Changes, Change{"created.project", p.ID, p.ID})
	return p, resource.Create(tx, p, 1)
}
