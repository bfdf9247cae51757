package rowtree

import (
	"slices"

	"github.com/quoin-identity/quoin/internal/storage/schema"
)

// Mark says that a row and all that it owns are being deleted.
type Mark struct {
	Kind *schema.Kind
	Key  string
	// Only, if set, leaves the row itself, and marks only what it owns of these kinds.
	Only []*schema.Kind
}

// Marks tells which rows are being deleted. It never changes. A nil *Marks has none.
type Marks struct {
	byRow map[rowID]Mark
	// reached is the kinds that have a marked row, or can have one among their owners.
	reached map[*schema.Kind]bool
}

type rowID struct {
	kind *schema.Kind
	key  string
}

// NewMarks returns nil if there are no marks.
func NewMarks(marks []Mark) *Marks {
	if len(marks) == 0 {
		return nil
	}
	m := &Marks{map[rowID]Mark{}, map[*schema.Kind]bool{}}
	for _, mark := range marks {
		m.byRow[rowID{mark.Kind, mark.Key}] = mark
		m.reach(mark.Kind)
	}
	return m
}

func (m *Marks) reach(kind *schema.Kind) {
	if m.reached[kind] {
		return
	}
	m.reached[kind] = true
	for _, owned := range kind.Owns {
		m.reach(owned)
	}
}

// Len returns how many marks there are.
func (m *Marks) Len() int {
	if m == nil {
		return 0
	}
	return len(m.byRow)
}

// Reaches reports whether any row of a kind may be hidden.
func (m *Marks) Reaches(kind *schema.Kind) bool { return m != nil && m.reached[kind] }

// Hides reports whether a mark covers a row of a tree, by itself or through any of its owners.
func (m *Marks) Hides(t Tree, r *Row) bool { return m.Reaches(r.Kind) && m.hides(t, r) }

func (m *Marks) hides(t Tree, r *Row) bool {
	if mark, marked := m.byRow[rowID{r.Kind, r.Key}]; marked && mark.Only == nil {
		return true
	}
	for _, owner := range r.Kind.Owners {
		if !m.reached[owner.Kind] {
			continue
		}
		for _, key := range owner.Keys(r.Record) {
			if key == "" {
				continue
			}
			if slices.Contains(m.byRow[rowID{owner.Kind, key}].Only, r.Kind) {
				return true
			}
			if above := t.Get(owner.Kind, key); above != nil && m.hides(t, above) {
				return true
			}
		}
	}
	return false
}
