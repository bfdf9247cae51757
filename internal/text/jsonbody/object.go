// Package jsonbody reads the JSON that clients send into typed records, and
// keeps the attributes that it has no field for.
//
// A getter leaves its destination alone if the key is absent, so one function
// serves both to create a record and to patch it. The first mistake is kept,
// with the field's path, for [Object.Err]. An [Object] is for one goroutine.
package jsonbody

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/tidwall/gjson"

	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/text/userfile"
)

// MaxDepth is how deeply a body may nest.
const MaxDepth = 32

// Object is a JSON object being read. It is not safe for concurrent use.
type Object struct {
	// parent is nil for the body itself.
	parent *Object
	name   string
	fields fields
	read   []string
	err    *error
	// These are room for fields and read.
	fieldRoom [usualFields]field
	readRoom  [3]string
}

func (o *Object) child(name, raw string) (child *Object, isObject bool) {
	child = &Object{parent: o, name: name, err: o.err}
	child.read = child.readRoom[:0]
	if raw == "" {
		return child, true
	}
	child.fields, isObject = appendFields(child.fieldRoom[:0], raw)
	return child, isObject
}

func (o *Object) path() string {
	if o.parent == nil {
		return ""
	}
	return o.parent.path() + o.name + "/"
}

// Parse reads a request body, which must be one object. An empty body is an
// empty object.
func Parse(body []byte) (*Object, error) {
	whole := new(struct {
		Object
		firstErr error
	})
	o := &whole.Object
	o.err, o.read = &whole.firstErr, o.readRoom[:0]
	text, err := userfile.Decode(body)
	deep := tooDeep(text)
	if raw := string(bytes.TrimSpace(text)); err == nil && raw != "" && raw != "null" {
		if deep || !gjson.ValidBytes(text) { // which is fast, but recurses and names no mistake
			err = json.Unmarshal(text, new(json.RawMessage))
		}
		if err == nil && raw[0] != '{' {
			err = errors.New("it is not an object")
		} else if err == nil {
			o.fields, _ = appendFields(o.fieldRoom[:0], raw)
		}
	}
	if err == nil && !deep {
		return o, nil
	}
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		// The library's text quotes the input, which may be part of a password.
		err = fmt.Errorf("there is a syntax error at byte %d", syntax.Offset)
	} else if err == nil {
		err = fmt.Errorf("it nests more than %d deep", MaxDepth)
	}
	return nil, fault.Invalid.Errorf("Expecting to find valid JSON in request body: %v.", err)
}

func tooDeep(text []byte) bool {
	return bytes.Count(text, []byte("{"))+bytes.Count(text, []byte("[")) > MaxDepth && depth(text) > MaxDepth
}

// depth returns the deepest nesting of valid JSON.
func depth(text []byte) (deepest int) {
	quoted, level := false, 0
	for i := 0; i < len(text); i++ {
		switch c := text[i]; {
		case c == '\\':
			i++
		case c == '"':
			quoted = !quoted
		case !quoted && (c == '{' || c == '['):
			level++
			deepest = max(deepest, level)
		case !quoted && (c == '}' || c == ']'):
			level--
		}
	}
	return deepest
}

// Err returns the first mistake found anywhere in the body.
func (o *Object) Err() error { return *o.err }

// Fail records a mistake in a field, unless there is one already. The problem
// completes a sentence that begins "it".
func (o *Object) Fail(key, problem string, args ...any) {
	if *o.err == nil {
		field := strings.TrimSuffix(o.path()+key, "/")
		*o.err = fault.Invalid.Errorf("Invalid input for field '%s': it %s.", field, fmt.Sprintf(problem, args...))
	}
}

// Has reports whether the key is there, even as null.
func (o *Object) Has(key string) bool { return o.fields.raw(key) != "" }

// IsNull reports whether the key is there and is null.
func (o *Object) IsNull(key string) bool { return o.fields.raw(key) == "null" }

// Keys returns the object's keys in order.
func (o *Object) Keys() []string {
	keys := make([]string, len(o.fields))
	for i, f := range o.fields {
		keys[i] = strings.Clone(f.key)
	}
	return keys
}

// Require fails unless every key is there.
func (o *Object) Require(keys ...string) {
	for _, key := range keys {
		if !o.Has(key) {
			o.Fail(key, "is required")
		}
	}
}

// Ignore keeps keys from counting as extra or unknown.
func (o *Object) Ignore(keys ...string) { o.read = append(o.read, keys...) }

// Closed fails if the object has a key that nothing has read.
func (o *Object) Closed() {
	for _, key := range o.Keys() {
		if !slices.Contains(o.read, key) {
			o.Fail(key, "is not a known field")
		}
	}
}

// Is reports whether a key's JSON is exactly some text.
func (o *Object) Is(key, text string) bool { return o.raw(key) == text }

// Raw returns a key's JSON, or nil.
func (o *Object) Raw(key string) json.RawMessage {
	return append(json.RawMessage(nil), o.raw(key)...)
}

func (o *Object) raw(key string) string {
	o.Ignore(key)
	return o.fields.raw(key)
}

// Decode reads a key into a Go value, and reports whether it did. Null is a
// mistake. The kind says what is wanted, as in "a list of strings".
func (o *Object) Decode(key string, dst any, kind string) bool {
	raw := o.raw(key)
	if raw != "" && !readPlain(raw, dst) && (raw == "null" || json.Unmarshal([]byte(raw), dst) != nil) {
		o.Fail(key, "must be %s", kind)
		return false
	}
	return raw != ""
}

// Object returns the object under a key, which is empty if there is none.
func (o *Object) Object(key string) *Object {
	child, isObject := o.child(key, o.raw(key))
	if !isObject {
		o.Fail(key, "must be an object")
	}
	return child
}

// Objects returns the list of objects under a key.
func (o *Object) Objects(key string) []*Object {
	const kind = "a list of objects"
	var list []json.RawMessage
	if !o.Decode(key, &list, kind) {
		return nil
	}
	children := make([]*Object, len(list))
	for i, raw := range list {
		var isObject bool
		children[i], isObject = o.child(key+"/"+strconv.Itoa(i), string(raw))
		if !isObject && string(raw) != "null" {
			o.Fail(key, "must be %s", kind)
			return nil
		}
	}
	return children
}

// String returns a string of any length, and reports whether the key has one.
func (o *Object) String(key string) (string, bool) {
	raw := o.raw(key)
	if raw == "" {
		return "", false
	}
	if raw[0] != '"' {
		o.Fail(key, "must be a string")
		return "", false
	}
	return strings.Clone(readString(raw)), true // so that no record keeps a whole body in memory
}

// Text reads a string of least to most characters.
func (o *Object) Text(key string, dst *string, least, most int) bool {
	text, ok := o.String(key)
	if !ok || !o.checkText(key, text, least, most) {
		return false
	}
	*dst = text
	return true
}

func (o *Object) checkText(key, text string, least, most int) bool {
	switch n := utf8.RuneCountInString(text); {
	case n < least:
		o.Fail(key, "is too short")
	case n > most:
		o.Fail(key, "is longer than %d characters", most)
	case strings.ContainsRune(text, 0):
		o.Fail(key, "must not hold a NUL character")
	default:
		return true
	}
	return false
}

// Name reads a string of at most so many characters that is not blank, without
// the space around it.
func (o *Object) Name(key string, dst *string, most int) {
	if o.Text(key, dst, 1, most) {
		*dst = strings.TrimSpace(*dst)
		if *dst == "" {
			o.Fail(key, "must not be blank")
		}
	}
}

// ID reads the id of another record, or null as the empty string.
func (o *Object) ID(key string, dst *string) {
	o.Ignore(key)
	if o.IsNull(key) {
		*dst = ""
	} else {
		o.Text(key, dst, 1, 255)
	}
}

// Note reads free text that may be null, such as a description.
func (o *Object) Note(key string, dst **string) {
	var text string
	o.Ignore(key)
	if o.IsNull(key) {
		*dst = nil
	} else if o.Text(key, &text, 0, 65535) {
		*dst = &text
	}
}

// Texts reads a list of strings, each of 1 to most characters.
func (o *Object) Texts(key string, dst *[]string, most int) bool {
	var list []string
	if !o.Decode(key, &list, "a list of strings") {
		return false
	}
	for i, text := range list {
		if !o.checkText(key+"/"+strconv.Itoa(i), text, 1, most) {
			return false
		}
	}
	*dst = list
	return true
}

// Bool reads true or false.
func (o *Object) Bool(key string, dst *bool) bool { return o.Decode(key, dst, "true or false") }

// Option reads true or false, or null to unset it.
func (o *Object) Option(key string, dst **bool) {
	var value bool
	o.Ignore(key)
	if o.IsNull(key) {
		*dst = nil
	} else if o.Bool(key, &value) {
		*dst = &value
	}
}

// Int reads a whole number from least to most.
func (o *Object) Int(key string, dst *int64, least, most int64) bool {
	var n int64
	if !o.Decode(key, &n, "a whole number") {
		return false
	}
	if n < least || n > most {
		o.Fail(key, "must be from %d to %d", least, most)
		return false
	}
	*dst = n
	return true
}

// Time reads an ISO 8601 time as Unix microseconds, or null as zero.
func (o *Object) Time(key string, dst *int64) {
	var text string
	o.Ignore(key)
	if o.IsNull(key) {
		*dst = 0
	} else if o.Text(key, &text, 0, 64) {
		t, ok := ParseTime(text)
		if !ok || !t.After(time.Unix(0, 0)) {
			o.Fail(key, "must be an ISO 8601 time after 1970, such as 2030-01-31T12:00:00Z")
		}
		*dst = t.UnixMicro()
	}
}
