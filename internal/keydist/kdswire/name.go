package kdswire

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

const maxName = 255

// Ref is a party or a group, and perhaps one generation of its key.
type Ref struct {
	Name       string
	Generation int64
	// Exact says that Generation is meant, and not the newest.
	Exact bool
}

// ParseRef reads name or name:generation.
func ParseRef(text string) Ref {
	if colon := strings.LastIndexByte(text, ':'); colon >= 0 {
		if generation, err := strconv.ParseInt(text[colon+1:], 10, 64); err == nil {
			return Ref{text[:colon], generation, true}
		}
	}
	return Ref{Name: text}
}

// Qualify returns name:generation.
func Qualify(name string, generation int64) string {
	return name + ":" + strconv.FormatInt(generation, 10)
}

// IsMember reports whether a party belongs to a group.
func IsMember(party, group string) bool {
	rest, ok := strings.CutPrefix(party, group)
	return ok && strings.HasPrefix(rest, ".")
}

// CheckName says what is wrong with the name of a party or a group, in words that
// follow "it". A good name needs no escaping in JSON, and is unambiguous in a
// path, in a rule and in the derivation of keys.
func CheckName(name string) error {
	forbidden := func(r rune) bool { return r == ' ' || !unicode.IsPrint(r) || strings.ContainsRune(`,/*"\`, r) }
	switch {
	case name == "" || len(name) > maxName:
		return fmt.Errorf("must be 1 to %d bytes long", maxName)
	case !utf8.ValidString(name) || strings.ContainsFunc(name, forbidden):
		return errors.New(`must be printable, without a space or any of , / * " \`)
	case name[0] == '.':
		return errors.New("must not begin with a dot")
	case ParseRef(name).Exact:
		return errors.New("must not end in a colon and a number, which selects a generation")
	}
	return nil
}
