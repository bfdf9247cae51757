package resource

import (
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/quoin-identity/quoin/internal/fault"
)

// Keystone's limits on a project's tags.
const (
	MaxTagLength = 255
	maxTags      = 80
)

func checkTags(tags []string) error {
	if len(tags) > maxTags {
		return fault.Invalid.Errorf("Invalid input for field 'tags': a project has at most %d.", maxTags)
	}
	for i, tag := range tags {
		if tag == "" || utf8.RuneCountInString(tag) > MaxTagLength || strings.ContainsAny(tag, ",/") {
			return fault.Invalid.Errorf("Invalid input for field 'tags': %q must be 1 to %d characters, without a comma or a slash.", tag, MaxTagLength)
		}
		if slices.Contains(tags[:i], tag) {
			return fault.Invalid.Errorf("Invalid input for field 'tags': %q is there twice.", tag)
		}
	}
	return nil
}
