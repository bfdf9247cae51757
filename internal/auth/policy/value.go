package policy

import (
	"slices"
	"strings"

	"golang.org/x/text/cases"
)

// Value is a JSON value as Python prints it.
type Value struct {
	Text string
	Null bool
	// Spelling says which other texts the server would take for this one.
	Spelling Spelling
}

// Spelling keeps a caller from getting past a "not" by writing a value in another way.
// Outside a "not", a value is equal only to its own text.
type Spelling uint8

const (
	// Exact is a value that has one spelling.
	Exact Spelling = iota
	// Name is the same in any case, and with space around it.
	Name
	// Switch is a word for true or for false.
	Switch
	// Ambiguous is a value of which a request has several readings. A check on it fails,
	// and so does a "not" of that check.
	Ambiguous
)

// None is the null value.
var None = Value{Text: "None", Null: true}

// Text returns a string's value, or [None] for the empty string.
func Text(s string) Value {
	if s == "" {
		return None
	}
	return Value{Text: s}
}

// Bool returns True or False.
func Bool(b bool) Value {
	if b {
		return Value{Text: "True"}
	}
	return Value{Text: "False"}
}

// Matches reports whether v stands for a constant or for an attribute of the caller.
func (v Value) Matches(other Value) bool {
	switch {
	case v.Spelling == Ambiguous:
		return true
	case v.Null || other.Null:
		return v.Null == other.Null
	case v.Spelling == Name:
		fold := cases.Fold()
		return fold.String(strings.TrimSpace(v.Text)) == fold.String(other.Text)
	case v.Spelling == Switch:
		return IsFalse(v.Text) == IsFalse(other.Text)
	}
	return v.Text == other.Text
}

// IsFalse reads the value of a filter such as enabled. Anything unclear is true.
func IsFalse(word string) bool {
	return slices.Contains([]string{"0", "f", "false", "n", "no", "off"}, strings.ToLower(strings.TrimSpace(word)))
}
