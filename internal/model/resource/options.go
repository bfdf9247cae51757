package resource

import (
	"reflect"

	"github.com/quoin-identity/quoin/internal/fault"
)

// Options is the resource options of a domain, a project or a role. An option
// that was never set is nil.
type Options struct {
	Immutable *bool `msgpack:"immutable" json:"immutable,omitempty"`
}

// IsSet reports whether an option is true.
func IsSet(option *bool) bool { return option != nil && *option }

// CheckMutable refuses any change to an immutable record but the one that makes
// it mutable.
func CheckMutable[T any](old, next *T, options func(*T) *Options, noun, id string) error {
	if !IsSet(options(old).Immutable) {
		return nil
	}
	rest := *next
	*options(&rest) = *options(old)
	if IsSet(options(next).Immutable) || !reflect.DeepEqual(&rest, old) {
		return immutable("update", noun, id)
	}
	return nil
}

// IfImmutable returns a value if the record is immutable, and otherwise none. An index on it finds
// what stands in the way of deleting a domain.
func (o Options) IfImmutable(value string) string {
	if IsSet(o.Immutable) {
		return value
	}
	return ""
}

// CheckDeletable refuses to delete an immutable record.
func (o Options) CheckDeletable(noun, id string) error {
	if IsSet(o.Immutable) {
		return immutable("delete", noun, id)
	}
	return nil
}

func immutable(verb, noun, id string) error {
	return fault.Forbidden.Errorf(`Unable to %s immutable %s resource: %s. Set resource option "immutable" to false first.`, verb, noun, id)
}
