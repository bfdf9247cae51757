package importer

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/keystone/keystonedb"
	"github.com/quoin-identity/quoin/internal/model/assignment"
	"github.com/quoin-identity/quoin/internal/model/domainconfig"
	"github.com/quoin-identity/quoin/internal/model/resource"
)

// What Keystone stores where there is no domain.
const (
	rootDomain = "<<keystone.domain.root>>"
	nullDomain = "<<null>>"
)

// optionRow is a row of any of the tables of resource options.
type optionRow interface {
	keystonedb.ProjectOption | keystonedb.RoleOption | keystonedb.UserOption
}

// readOptions fills the fields that some option ids stand for.
func readOptions[R optionRow](rows []*R, fields map[string]any) error {
	for _, row := range rows {
		o := keystonedb.UserOption(*row)
		if fields[o.ID] == nil || json.Unmarshal([]byte(cmp.Or(o.Value, "null")), fields[o.ID]) != nil {
			return fmt.Errorf("the option %q is unknown, or has a value of the wrong type", o.ID)
		}
	}
	return nil
}

func (b *builder) domainID(reference string) string {
	if reference == rootDomain || reference == nullDomain {
		return ""
	}
	return b.spelled("domain", reference)
}

func (b *builder) projects() {
	rows := slices.DeleteFunc(slices.Clone(b.Projects), func(r keystonedb.Project) bool { return r.ID == rootDomain })
	for _, r := range rows {
		if r.IsDomain {
			b.noteSpelling("domain", r.ID)
		}
	}
	for i := range rows {
		r := &rows[i]
		r.DomainID = b.domainID(r.DomainID)
		r.ParentID = cmp.Or(b.domainID(r.ParentID), r.DomainID)
	}
	tags := groupBy(b.ProjectTags, func(r *keystonedb.ProjectTag) string { return r.ProjectID })
	options := groupBy(b.ProjectOptions, func(r *keystonedb.ProjectOption) string { return r.OwnerID })
	rows = parentsFirst(rows, func(r *keystonedb.Project) (string, string) { return r.ID, r.ParentID })
	each(b, "project", rows, func(r *keystonedb.Project) string { return r.ID }, func(r *keystonedb.Project) (err error) {
		p := &resource.Project{ID: r.ID, Name: r.Name, DomainID: r.DomainID, ParentID: r.ParentID, Description: r.Description, Enabled: r.Enabled}
		for _, tag := range tags[r.ID] {
			p.Tags = append(p.Tags, tag.Name)
		}
		slices.Sort(p.Tags)
		p.Extra, err = extraOf(r.Extra, "name", "domain_id", "parent_id", "description", "enabled", "is_domain", "tags", "options", "explicit_domain_id")
		err = cmp.Or(err, readOptions(options[r.ID], map[string]any{"IMMU": &p.Options.Immutable}))
		if err != nil {
			return err
		}
		if parent := resource.Projects.Find(b.tx, p.ParentID); r.IsDomain != p.IsDomain() || (parent != nil && parent.DomainOfChildren() != p.DomainID) {
			return errors.New("the domain_id does not fit is_domain or the parent")
		}
		return putNamed(b, resource.Projects, p, func(p *resource.Project) string { return p.Name },
			func() *resource.Project { return resource.Named(b.tx, p.DomainID, p.Name) })
	})
}

func (b *builder) domainOptions() {
	name := func(r *keystonedb.DomainOption) string { return r.DomainID + " " + r.Group + "." + r.Option }
	convert := func(r *keystonedb.DomainOption) error {
		if !json.Valid([]byte(r.Value)) {
			return errors.New("the value is not JSON")
		}
		if r.Group+" "+r.Option == "identity driver" && !b.source.Identity.FromDatabase {
			return useless("Keystone takes no domain's driver from its database")
		}
		return orphan(domainconfig.Update(b.tx, b.master, b.domainID(r.DomainID), domainconfig.Part{}, domainconfig.Config{r.Group: {r.Option: json.RawMessage(r.Value)}}))
	}
	each(b, "whitelisted_config", b.DomainOptions, name, convert)
	each(b, "sensitive_config", b.SensitiveOptions, name, convert)
}

func (b *builder) roles() {
	options := groupBy(b.RoleOptions, func(r *keystonedb.RoleOption) string { return r.OwnerID })
	each(b, "role", b.Roles, func(r *keystonedb.Role) string { return r.ID }, func(r *keystonedb.Role) error {
		role := &assignment.Role{ID: r.ID, Name: r.Name, DomainID: b.domainID(r.DomainID), Description: r.Description}
		a, err := readAttributes(r.Extra)
		err = cmp.Or(err, readOptions(options[r.ID], map[string]any{"IMMU": &role.Options.Immutable}))
		if err != nil {
			return err
		}
		role.Extra, err = a.extra("name", "domain_id", "description", "options")
		if err != nil {
			return err
		}
		return orphan(putNamed(b, assignment.Roles, role, func(r *assignment.Role) string { return r.Name },
			func() *assignment.Role { return assignment.RoleNamed(b.tx, role.DomainID, role.Name) }))
	})
	each(b, "implied_role", b.ImpliedRoles, func(r *keystonedb.ImpliedRole) string { return r.PriorID + " " + r.ImpliedID }, func(r *keystonedb.ImpliedRole) error {
		return orphan(assignment.Implications.Put(b.tx, new(assignment.Implication(*r))))
	})
}

// assignmentTypes says of each whether its actor is a group, and what its target is.
var assignmentTypes = map[string]struct {
	group  bool
	target format.ScopeKind
}{
	"UserProject": {false, format.Project}, "UserDomain": {false, format.Domain}, "UserSystem": {false, format.System},
	"GroupProject": {true, format.Project}, "GroupDomain": {true, format.Domain}, "GroupSystem": {true, format.System},
}

func (b *builder) assignments() {
	name := func(r *keystonedb.Assignment) string { return r.ActorID + " on " + r.TargetID }
	convert := func(r *keystonedb.Assignment) error {
		kind, known := assignmentTypes[r.Type]
		a := &assignment.Assignment{TargetKind: kind.target, RoleID: r.RoleID, Inherited: r.Inherited}
		a.UserID = r.ActorID
		if kind.group {
			a.UserID, a.GroupID = "", r.ActorID
		}
		if kind.target != format.System {
			a.TargetID = b.domainID(r.TargetID)
		}
		if !known || r.ActorID == "" || r.RoleID == "" || (a.TargetID == "") != (kind.target == format.System) {
			return fmt.Errorf("the type %q is unknown, or an id is empty", r.Type)
		}
		return cmp.Or(b.checkTraced(a.Actor), orphan(assignment.Assignments.Put(b.tx, a)))
	}
	each(b, "assignment", sortedBy(b.Assignments, name), name, convert)
	each(b, "system_assignment", b.SystemAssignments, name, convert)
}
