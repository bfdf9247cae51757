package federation

import (
	"cmp"
	"unicode/utf8"

	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/mapping"
	"github.com/quoin-identity/quoin/internal/storage/state"
)

// MaxIDLength is the most characters in the id of a provider, a protocol or a mapping.
const MaxIDLength = 64

// CheckID refuses an id that a client has chosen for a record, if it is too long.
func CheckID(id string) error {
	if utf8.RuneCountInString(id) > MaxIDLength {
		return fault.Invalid.Errorf("The id is longer than %d characters.", MaxIDLength)
	}
	return nil
}

// SetRules gives a mapping its rules, and fails if they can't be used. With no version, the
// mapping keeps the one that it has, or else gets the first.
func (m *Mapping) SetRules(rules, version string) error {
	m.Rules = rules
	m.Version = cmp.Or(version, m.Version, mapping.Version1)
	_, err := mapping.Parse([]byte(m.Rules), m.Version)
	return err
}

// SaveProtocol stages a new or changed protocol, whose mapping must exist.
func SaveProtocol(tx *state.Tx, p *Protocol) error {
	if Mappings.Find(tx, p.MappingID) == nil {
		return fault.Invalid.Errorf("Invalid mapping id: %s", p.MappingID)
	}
	return Protocols.Put(tx, p)
}
