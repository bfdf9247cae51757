package resource

import "github.com/quoin-identity/quoin/internal/storage/state"

// MaxNameLength is the most characters in the name of a project or a domain.
const MaxNameLength = 64

// NewProject returns a project with a new id and Keystone's defaults, for [Create]. With no
// domain id it is a domain.
func NewProject(name, domainID string) *Project {
	return &Project{ID: state.NewID(), Name: name, DomainID: domainID, Enabled: true, Description: new("")}
}

// DomainOfChildren returns the id of the domain that the projects under p are in.
func (p *Project) DomainOfChildren() string {
	if p.IsDomain() {
		return p.ID
	}
	return p.DomainID
}
