package jsonbody

import (
	"encoding/json"
	"iter"
	"slices"
	"strings"

	"github.com/tidwall/gjson"
)

// field is a member of an object, with its value still in JSON.
type field struct{ key, raw string }

// fields is an object's members in the order of their keys. A map would cost more
// than all else in a login.
type fields []field

// readFields reads valid JSON, and reports false if it is no object. As with
// [json.Unmarshal], the last of a repeated key counts.
func readFields(raw string) (fields, bool) {
	if raw[0] != '{' {
		return nil, false
	}
	var room [8]field
	all := fields(room[:0])
	gjson.Parse(raw).ForEach(func(key, value gjson.Result) bool {
		all = append(all, field{readString(key.Raw), value.Raw})
		return true
	})
	return slices.Clone(all.sorted()), true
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
		list, plain := []string{}, raw[0] == '['
		gjson.Parse(raw).ForEach(func(_, value gjson.Result) bool {
			plain = plain && value.Type == gjson.String
			if plain {
				list = append(list, strings.Clone(readString(value.Raw)))
			}
			return plain
		})
		if plain {
			*dst = list
		}
		return plain
	}
	return false
}
