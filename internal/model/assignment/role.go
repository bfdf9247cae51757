// Package assignment holds roles, what they imply and who has them where, and
// works out the roles that a user effectively has.
//
// An assignment is deleted with its role, its actor or its target. Effective roles are never
// stored, but are computed from a view of the state each time. The package keeps nothing outside
// that state, so its functions are as safe for concurrent use as the view that they are given.
package assignment

import (
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/resource"
	"github.com/quoin-identity/quoin/internal/model/revocation"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/text/caseless"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

// Role is a name that policies test for. One with a DomainID never appears in a
// token; only the global roles that it implies do.
type Role struct {
	ID          string           `msgpack:"id"`
	Name        string           `msgpack:"name"`
	DomainID    string           `msgpack:"domain"`
	Description *string          `msgpack:"description"`
	Options     resource.Options `msgpack:"options"`
	Extra       jsonbody.Extra   `msgpack:"extra"`
}

// MaxRoleNameLength is the most characters in a role's name.
const MaxRoleNameLength = 255

// Implication gives whoever has one role another.
type Implication struct {
	PriorID   string `msgpack:"prior"`
	ImpliedID string `msgpack:"implied"`
}

// The tables of roles and implications, and their indexes.
var (
	Roles = state.KeepHistory(state.NewTable("role", "role", func(r *Role) string { return r.ID }),
		revocation.AnyRetained, func(r *Role) *Role { return &Role{ID: r.ID, DomainID: r.DomainID} }).
		CheckDelete(func(_ state.View, r *Role) error { return r.checkDeletable() })

	RolesByDomain = state.OwnedBy(Roles, resource.Projects, func(r *Role) string { return r.DomainID })
	// GlobalRoles has under [resource.NoDomain] the roles that are of no domain.
	GlobalRoles = Roles.Index(func(r *Role) string {
		if r.DomainID != "" {
			return ""
		}
		return resource.NoDomain
	})
	RolesByName     = Roles.Index(func(r *Role) string { return caseless.Fold(r.Name) })
	rolesByFullName = Roles.Index(func(r *Role) string { return resource.FullName(r.DomainID, r.Name) }).
			Unique(func(r *Role) error { return resource.NameTaken("role", r.Name, r.DomainID) })

	immutableRolesByDomain = Roles.Index(func(r *Role) string { return r.Options.IfImmutable(r.DomainID) })
	_                      = resource.Projects.CheckDelete(func(v state.View, domain *resource.Project) error {
		if r := immutableRolesByDomain.Find(v, domain.ID); r != nil {
			return r.checkDeletable()
		}
		return nil
	})

	Implications = state.KeepHistory(state.NewTable("implication", "implied role", func(i *Implication) string { return state.Join(i.PriorID, i.ImpliedID) }),
		revocation.AnyRetained, func(i *Implication) *Implication { return i })

	ImplicationsByPrior   = state.OwnedBy(Implications, Roles, func(i *Implication) string { return i.PriorID })
	implicationsByImplied = state.OwnedBy(Implications, Roles, func(i *Implication) string { return i.ImpliedID })
)

func (r *Role) checkDeletable() error { return r.Options.CheckDeletable("role", r.ID) }

// RoleNamed returns a domain's role with a name, or nil. With no domain id it
// returns the global role.
func RoleNamed(v state.View, domainID, name string) *Role {
	return rolesByFullName.Find(v, resource.FullName(domainID, name))
}

// SaveRole stages a new role if old is nil, and otherwise a change.
func SaveRole(tx *state.Tx, old, r *Role) error {
	if old != nil {
		if err := resource.CheckMutable(old, r, func(r *Role) *resource.Options { return &r.Options }, "role", r.ID); err != nil {
			return err
		}
		if r.DomainID != old.DomainID {
			return fault.Invalid.Errorf("Update of `domain_id` is not allowed.")
		}
	}
	if r.DomainID != "" {
		if _, err := resource.Domain(tx, r.DomainID); err != nil {
			return err
		}
	}
	return Roles.Put(tx, r)
}

// Imply stages an implication. Nothing may imply admin, and a global role may not
// imply a domain's.
func Imply(tx *state.Tx, i *Implication) error {
	prior, err := Roles.Get(tx, i.PriorID)
	if err != nil {
		return err
	}
	implied, err := Roles.Get(tx, i.ImpliedID)
	if err != nil {
		return err
	}
	if caseless.Fold(implied.Name) == "admin" {
		return fault.Forbidden.Errorf("%s cannot be an implied role.", implied.ID)
	}
	if prior.DomainID == "" && implied.DomainID != "" {
		return fault.Forbidden.Errorf("%s cannot be an implied role: a global role cannot imply a domain-specific one.", implied.ID)
	}
	return Implications.Put(tx, i)
}

// WithPriors returns a role's id, and those of all the roles that imply it.
func WithPriors(v state.View, roleID string) []string {
	ids, seen := []string{roleID}, map[string]bool{roleID: true}
	for next := 0; next < len(ids); next++ {
		for i := range implicationsByImplied.All(v, ids[next]) {
			if !seen[i.PriorID] {
				seen[i.PriorID] = true
				ids = append(ids, i.PriorID)
			}
		}
	}
	return ids
}

// implicationsFrom returns every implication that follows from the given roles,
// each once, even if they form a cycle.
func implicationsFrom(v state.View, roleIDs ...string) (found []*Implication) {
	seen := make(map[string]bool)
	for queue := roleIDs[:len(roleIDs):len(roleIDs)]; len(queue) > 0; queue = queue[1:] {
		if seen[queue[0]] {
			continue
		}
		seen[queue[0]] = true
		for i := range ImplicationsByPrior.All(v, queue[0]) {
			found, queue = append(found, i), append(queue, i.ImpliedID)
		}
	}
	return found
}
