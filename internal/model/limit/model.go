package limit

import (
	"fmt"

	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/resource"
	"github.com/quoin-identity/quoin/internal/storage/state"
)

// Model is how the limits of a project and of its domain relate.
type Model struct {
	Name        string `json:"name"`
	Description string `json:"description"`
	strict      bool
}

// ModelNamed returns one of Keystone's two models.
func ModelNamed(name string) (Model, error) {
	switch name {
	case "flat":
		return Model{name, "Each limit stands alone, whatever the project's place in the hierarchy.", false}, nil
	case "strict_two_level":
		return Model{name, "Projects do not nest, and no project's limit exceeds its domain's.", true}, nil
	}
	return Model{}, fmt.Errorf("the limit model is %q, and must be flat or strict_two_level", name)
}

// MaxDepth returns how many levels of projects the model allows, up to most.
func (m Model) MaxDepth(most int) int {
	if m.strict {
		return 1
	}
	return most
}

// CheckTree reports a project that is deeper than the model allows.
func (m Model) CheckTree(v state.View) error {
	if !m.strict {
		return nil
	}
	for p := range resource.Projects.All(v) {
		if p.ParentID != p.DomainID {
			return fmt.Errorf("the limit model %s allows no nested projects, and project %s is one", m.Name, p.ID)
		}
	}
	return nil
}

func exceeds(amount, ceiling int64) bool {
	return ceiling != Unlimited && (amount == Unlimited || amount > ceiling)
}

// check holds a project's limit to its domain's, or else to the registered one,
// and a domain's to those of its projects.
func (m Model) check(v state.View, l *Limit) error {
	if !m.strict {
		return nil
	}
	fits := true
	if l.ProjectID != "" {
		ceiling := registeredByResource.Find(v, l.key()).Amount
		if above := limitsByOwnerAndResource.Find(v, state.Join(resource.Projects.Find(v, l.ProjectID).DomainID, l.key())); above != nil {
			ceiling = above.Amount
		}
		fits = !exceeds(l.Amount, ceiling)
	}
	for p := range resource.ProjectsByParent.All(v, l.DomainID) {
		below := limitsByOwnerAndResource.Find(v, state.Join(p.ID, l.key()))
		fits = fits && (below == nil || !exceeds(below.Amount, l.Amount))
	}
	if !fits {
		return fault.Forbidden.Errorf("Invalid resource limit: a limit of %d on %s for %s would put a project's above its domain's.", l.Amount, l.Name, l.OwnerID())
	}
	return nil
}
