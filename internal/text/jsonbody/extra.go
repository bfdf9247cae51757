package jsonbody

import (
	"bytes"
	"encoding/json"
	"slices"
	"strings"

	"github.com/tidwall/gjson"
)

// Extra is the attributes of a record that Quoin keeps and echoes but gives no
// meaning: a compact JSON object, or empty.
type Extra string

// maxExtra leaves room in a record for what the server itself must add to it.
const maxExtra = 128 << 10

// MarshalJSON implements [json.Marshaler].
func (e Extra) MarshalJSON() ([]byte, error) {
	if e == "" {
		return []byte("{}"), nil
	}
	return []byte(e), nil
}

// fields reports false for attributes that are damaged.
func (e Extra) fields() (fields, bool) {
	if e == "" || !gjson.Valid(string(e)) {
		return nil, e == ""
	}
	return readFields(string(e))
}

// Without returns the attributes but those whose keys are to be dropped.
func (e Extra) Without(drop func(key string) bool) Extra {
	all, _ := e.fields()
	if !slices.ContainsFunc(all, func(f field) bool { return drop(f.key) }) {
		return e
	}
	var kept []string
	for _, f := range all {
		if !drop(f.key) {
			kept = append(kept, `"`+Escape(f.key)+`":`+f.raw)
		}
	}
	if len(kept) == 0 {
		return ""
	}
	return Extra("{" + strings.Join(kept, ",") + "}")
}

// Extra merges into dst the keys that nothing has read. Call it last, and
// [Object.Ignore] any key that replies set themselves.
func (o *Object) Extra(dst *Extra) {
	stored, isObject := dst.fields()
	if !isObject {
		o.Fail("", "has stored attributes that are damaged")
		return
	}
	read := slices.Compact(slices.Sorted(slices.Values(o.read)))
	var text bytes.Buffer
	for f, sent := range stored.merge(o.fields) {
		if _, known := slices.BinarySearch(read, f.key); known {
			continue
		}
		text.WriteString(`,"` + Escape(f.key) + `":`)
		if !sent {
			text.WriteString(f.raw)
		} else if err := json.Compact(&text, []byte(f.raw)); err != nil {
			o.Fail("", "has attributes that are not JSON")
		}
	}
	*dst = ""
	if text.Len() > 0 {
		*dst = Extra("{" + string(text.Bytes()[1:]) + "}")
	}
	if len(*dst) > maxExtra {
		o.Fail("", "must not have more than %d bytes of extra attributes", maxExtra)
	}
}

// NormalizeKeys writes ':' and '-' in keys as '_', as Keystone does when it
// creates a record.
func (o *Object) NormalizeKeys() {
	var kept, renamed fields
	for _, f := range o.fields {
		if plain := keyNormalizer.Replace(f.key); plain != f.key {
			renamed = append(renamed, field{plain, f.raw})
		} else {
			kept = append(kept, f)
		}
	}
	o.fields = append(kept, renamed...).sorted()
}

var keyNormalizer = strings.NewReplacer(":", "_", "-", "_")

// With is a struct that is written with extra attributes after its own.
type With struct {
	Fields any
	Extra  Extra
}

// MarshalJSON implements [json.Marshaler].
func (w With) MarshalJSON() ([]byte, error) {
	text, err := Marshal(w.Fields)
	if err != nil || w.Extra == "" {
		return text, err
	}
	return append(append(text[:len(text)-1], ','), w.Extra[1:]...), nil
}

// Marshal writes JSON as [json.Marshal] does, but leaves '&', '<' and '>' as
// they are, so that a URL in a reply can be used as it stands.
func Marshal(value any) ([]byte, error) {
	var text bytes.Buffer
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	err := encoder.Encode(value)
	return bytes.TrimSuffix(text.Bytes(), []byte("\n")), err
}

// Escape returns text as it stands between the quotes of a JSON string.
func Escape(text string) string {
	if !strings.ContainsFunc(text, func(r rune) bool { return r < ' ' || r > '~' || r == '"' || r == '\\' }) {
		return text
	}
	quoted, _ := Marshal(text) // a string always has an encoding
	return string(quoted[1 : len(quoted)-1])
}

// OrNull is a string that is written as null when it is empty.
type OrNull string

// MarshalJSON implements [json.Marshaler].
func (s OrNull) MarshalJSON() ([]byte, error) {
	if s == "" {
		return []byte("null"), nil
	}
	return Marshal(string(s))
}
