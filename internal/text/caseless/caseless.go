// Package caseless compares names as Keystone's usual databases do, without regard to case. It keeps
// nothing, and is safe for concurrent use.
package caseless

import (
	"strings"
	"unicode/utf8"

	"golang.org/x/text/cases"
)

// Fold returns the form under which a name is unique and is looked up: names
// that differ only in case have the same one.
func Fold(name string) string {
	for i := range len(name) {
		if name[i] >= utf8.RuneSelf {
			return cases.Fold().String(name)
		}
	}
	return strings.ToLower(name)
}
