package jsonbody

import (
	"encoding/json"
	"iter"
	"slices"
	"strings"
)

// field is a member of an object, with its value still in JSON.
type field struct{ key, raw string }

// fields is an object's members in the order of their keys. A map would cost more
// than all else in a login.
type fields []field

// usualFields is how many members most objects have at most.
const usualFields = 2

// readFields reads valid JSON, and reports false if it is no object. As with
// [json.Unmarshal], the last of a repeated key counts.
func readFields(raw string) (fields, bool) { return appendFields(nil, raw) }

// appendFields is [readFields] into some empty room.
func appendFields(room fields, raw string) (fields, bool) {
	if raw[0] != '{' {
		return nil, false
	}
	for rest := skipSeparators(raw[1:]); rest != "" && rest[0] == '"'; rest = skipSeparators(rest) {
		var key, value string
		key, rest = cutValue(rest)
		value, rest = cutValue(skipSeparators(rest))
		room = append(room, field{readString(key), value})
	}
	return room.sorted(), true
}

func skipSeparators(text string) string {
	for text != "" && (text[0] <= ' ' || text[0] == ',' || text[0] == ':') {
		text = text[1:]
	}
	return text
}

// cutValue takes one value off the front of a part of valid JSON.
func cutValue(text string) (value, rest string) {
	level := 0
	for i := 0; i < len(text); i++ {
		switch c := text[i]; {
		case c == '"':
			i += stringLength(text[i:]) - 1
		case c == '{' || c == '[':
			level++
		case level > 0 && (c == '}' || c == ']'):
			level--
		case level == 0 && (c <= ' ' || c == ',' || c == ':' || c == '}' || c == ']'):
			return text[:i], text[i:]
		}
	}
	return text, ""
}

// stringLength returns the length of the string, with its quotes, that a part of valid JSON begins with.
func stringLength(text string) int {
	for end := 1; ; end++ {
		end += strings.IndexByte(text[end:], '"')
		backslashes := 0
		for text[end-1-backslashes] == '\\' {
			backslashes++
		}
		if backslashes%2 == 0 {
			return end + 1
		}
	}
}

func (f fields) sorted() fields {
	if f.inOrder() { // as stored attributes are
		return f
	}
	slices.Reverse(f)
	slices.SortStableFunc(f, func(a, b field) int { return strings.Compare(a.key, b.key) })
	return slices.CompactFunc(f, func(a, b field) bool { return a.key == b.key })
}

// inOrder reports whether each key comes after the one before it.
func (f fields) inOrder() bool {
	for i := 1; i < len(f); i++ {
		if f[i-1].key >= f[i].key {
			return false
		}
	}
	return true
}

// merge yields the members of two objects in order, and whether each is of the newer. Where both have
// a key, it yields only the newer's.
func (f fields) merge(newer fields) iter.Seq2[field, bool] {
	return func(yield func(field, bool) bool) {
		for older, newer := f, newer; len(older)+len(newer) > 0; {
			isNewer := len(older) == 0 || (len(newer) > 0 && newer[0].key <= older[0].key)
			var next field
			if isNewer {
				next, newer = newer[0], newer[1:]
			} else {
				next = older[0]
			}
			if len(older) > 0 && older[0].key == next.key {
				older = older[1:]
			}
			if !yield(next, isNewer) {
				return
			}
		}
	}
}

// raw returns a key's JSON, or nothing.
func (f fields) raw(key string) string {
	if len(f) <= usualFields {
		for i := range f {
			if f[i].key == key {
				return f[i].raw
			}
		}
		return ""
	}
	if i, found := slices.BinarySearchFunc(f, key, func(f field, key string) int { return strings.Compare(f.key, key) }); found {
		return f[i].raw
	}
	return ""
}

// readString reads a valid JSON string. The result may be a part of raw.
func readString(raw string) string {
	if !strings.Contains(raw, `\`) {
		return raw[1 : len(raw)-1]
	}
	var text string
	_ = json.Unmarshal([]byte(raw), &text) // it is valid
	return text
}

// readPlain is [json.Unmarshal], several times faster, for the usual cases: a string or
// a list of them, from valid UTF-8 JSON. It reports false for any other, and then has
// changed nothing. It makes copies, so that no record keeps a whole body in memory.
func readPlain(raw string, dst any) bool {
	switch dst := dst.(type) {
	case *string:
		if raw[0] == '"' {
			*dst = strings.Clone(readString(raw))
			return true
		}
	case *[]string:
		if raw[0] != '[' {
			return false
		}
		list := []string{}
		for rest := skipSeparators(raw[1:]); rest[0] != ']'; rest = skipSeparators(rest) {
			if rest[0] != '"' {
				return false
			}
			var value string
			value, rest = cutValue(rest)
			list = append(list, strings.Clone(readString(value)))
		}
		*dst = list
		return true
	}
	return false
}
