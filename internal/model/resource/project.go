// Package resource holds domains and the tree of projects under each. As in
// Keystone, a domain is a project at the root of a tree.
//
// A project never changes its parent or its domain. Disabling or deleting one revokes its tokens in
// the same transaction. The package keeps nothing outside the state, so its functions are as safe
// for concurrent use as the view that they are given.
package resource

import (
	"cmp"
	"iter"
	"slices"

	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/revocation"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/text/caseless"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

// DefaultDomainID is the domain of whatever is created without one.
const DefaultDomainID = "default"

// Project is a project, or a domain if it has no DomainID.
type Project struct {
	ID          string         `msgpack:"id"`
	Name        string         `msgpack:"name"`
	DomainID    string         `msgpack:"domain"`
	ParentID    string         `msgpack:"parent"`
	Description *string        `msgpack:"description"`
	Enabled     bool           `msgpack:"enabled"`
	Tags        []string       `msgpack:"tags"`
	Options     Options        `msgpack:"options"`
	Extra       jsonbody.Extra `msgpack:"extra"`
}

// IsDomain reports whether p is a domain.
func (p *Project) IsDomain() bool { return p.DomainID == "" }

func (p *Project) noun() string {
	if p.IsDomain() {
		return "domain"
	}
	return "project"
}

// NoDomain is the value under which [ProjectsByDomain] lists the domains. No id
// can equal it.
const NoDomain = "\x00"

// The table of projects and domains, and its indexes.
var (
	Projects = state.NewTable("project", "project", func(p *Project) string { return p.ID }).OnDelete(revoke)

	ProjectsByParent = state.OwnedBy(Projects, Projects, func(p *Project) string { return p.ParentID })
	ProjectsByName   = Projects.Index(func(p *Project) string { return caseless.Fold(p.Name) })
	ProjectsByDomain = Projects.Index(func(p *Project) string {
		if p.IsDomain() {
			return NoDomain
		}
		return p.DomainID
	})
	projectsByFullName = Projects.Index(func(p *Project) string { return FullName(p.DomainID, p.Name) }).
				Unique(func(p *Project) error { return NameTaken(p.noun(), p.Name, p.DomainID) })

	// enabledByParent leaves out the children of a domain, which can be disabled whatever they are.
	enabledByParent = Projects.Index(func(p *Project) string {
		if !p.Enabled || p.ParentID == p.DomainID {
			return ""
		}
		return p.ParentID
	})

	immutableByDomain = Projects.Index(func(p *Project) string { return p.Options.IfImmutable(p.DomainID) })
	_                 = Projects.CheckDelete(checkDeletable)
)

// FullName is the value under which a name is unique in its domain.
func FullName(domainID, name string) string { return state.Join(domainID, caseless.Fold(name)) }

// NameTaken is the fault for a name that is in use, in a domain or globally.
func NameTaken(noun, name, domainID string) error {
	if domainID == "" {
		return fault.Duplicate(noun, "Duplicate entry found with name %s", name)
	}
	return fault.Duplicate(noun, "Duplicate entry found with name %s at domain ID %s", name, domainID)
}

// Domain returns the domain with an id, or a not-found fault.
func Domain(v state.View, id string) (*Project, error) {
	if p := Projects.Find(v, id); p != nil && p.IsDomain() {
		return p, nil
	}
	return nil, fault.Missing("domain", id)
}

// Named returns a domain's project with a name, or nil. With no domain id it
// returns the domain with that name.
func Named(v state.View, domainID, name string) *Project {
	return projectsByFullName.Find(v, FullName(domainID, name))
}

// Ancestors returns p's parent, its parent, and so on up to the domain.
func Ancestors(v state.View, p *Project) (ancestors []*Project) {
	for p.ParentID != "" {
		p = Projects.Find(v, p.ParentID)
		ancestors = append(ancestors, p)
	}
	return ancestors
}

// Subtree yields every project below one, each just before those below itself.
func Subtree(v state.View, id string) iter.Seq[*Project] {
	return func(yield func(*Project) bool) { descend(v, id, yield) }
}

func descend(v state.View, id string, yield func(*Project) bool) bool {
	for child := range ProjectsByParent.All(v, id) {
		if !yield(child) || !descend(v, child.ID, yield) {
			return false
		}
	}
	return true
}

// Create stages a new domain, or a new project at most maxDepth below its domain.
func Create(tx *state.Tx, p *Project, maxDepth int) error {
	if err := checkTags(p.Tags); err != nil {
		return err
	}
	if Projects.Find(tx, p.ID) != nil {
		return fault.Duplicate(p.noun(), "Duplicate ID, %s", p.ID)
	}
	if p.IsDomain() {
		if p.ParentID != "" {
			return fault.Invalid.Errorf("Only root projects are allowed to act as domains.")
		}
		return Projects.Put(tx, p)
	}
	if _, err := Domain(tx, p.DomainID); err != nil {
		return fault.Invalid.Errorf("Could not find domain: %s.", p.DomainID)
	}
	if p.ParentID == "" {
		p.ParentID = p.DomainID
	}
	if Projects.Find(tx, p.ParentID) == nil {
		return fault.Invalid.Errorf("Could not find project: %s.", p.ParentID)
	}
	ancestors := Ancestors(tx, p)
	if root := ancestors[len(ancestors)-1]; root.ID != p.DomainID {
		return fault.Invalid.Errorf("Cannot create project: its domain_id is %s, but its parent is in domain %s.", p.DomainID, root.ID)
	}
	if i := slices.IndexFunc(ancestors, disabled); i >= 0 {
		return fault.Invalid.Errorf("Cannot create a project in a branch containing a disabled project: %s.", ancestors[i].ID)
	}
	if len(ancestors) > maxDepth {
		return fault.Forbidden.Errorf("Max hierarchy depth reached for %s branch.", p.ParentID)
	}
	return Projects.Put(tx, p)
}

func disabled(p *Project) bool { return !p.Enabled }

// Update stages a change. Disabling revokes the tokens, so that enabling again
// does not revive them.
func Update(tx *state.Tx, old, p *Project) error {
	if p.DomainID != old.DomainID {
		return fault.Invalid.Errorf("Cannot change Domain ID")
	}
	mutable := CheckMutable(old, p, func(p *Project) *Options { return &p.Options }, old.noun(), old.ID)
	if err := cmp.Or(checkTags(p.Tags), mutable); err != nil {
		return err
	}
	switch {
	case p.ParentID != old.ParentID:
		return fault.Forbidden.Errorf("Update of `parent_id` is not allowed.")
	case p.Enabled && !old.Enabled && slices.ContainsFunc(Ancestors(tx, p), disabled):
		return fault.Forbidden.Errorf("Cannot enable project %s since it has disabled parents.", p.ID)
	case !p.Enabled && old.Enabled:
		if !p.IsDomain() && enabledByParent.Find(tx, p.ID) != nil {
			return fault.Forbidden.Errorf("Cannot disable project %s since its subtree contains enabled projects.", p.ID)
		}
		if err := revoke(tx, p); err != nil {
			return err
		}
	}
	return Projects.Put(tx, p)
}

// Delete stages the removal of a project without children, or of a disabled
// domain with everything in it.
func Delete(tx *state.Tx, p *Project) error {
	if p.IsDomain() && p.Enabled {
		return fault.Forbidden.Errorf("Cannot delete a domain that is enabled, please disable it first.")
	}
	if !p.IsDomain() && ProjectsByParent.Find(tx, p.ID) != nil {
		return fault.Forbidden.Errorf("Cannot delete the project %s since it is not a leaf in the hierarchy.", p.ID)
	}
	return Projects.Delete(tx, p)
}

func checkDeletable(v state.View, p *Project) error {
	if err := p.Options.CheckDeletable(p.noun(), p.ID); err != nil {
		return err
	}
	if within := immutableByDomain.Find(v, p.ID); within != nil {
		return within.Options.CheckDeletable(within.noun(), within.ID)
	}
	return nil
}

func revoke(tx *state.Tx, p *Project) error {
	if p.IsDomain() {
		return revocation.Revoke(tx, revocation.Criteria{DomainID: p.ID})
	}
	return revocation.Revoke(tx, revocation.Criteria{ProjectID: p.ID})
}
