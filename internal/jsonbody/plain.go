package jsonbody

import (
	"bytes"
	"encoding/json"

	"github.com/tidwall/gjson"
)

// readPlain is [json.Unmarshal], several times faster, for the usual cases: a string or
// an object's fields, from valid UTF-8 JSON with no escapes. It reports false for any
// other, and then has changed nothing.
func readPlain(raw []byte, dst any) bool {
	if bytes.IndexByte(raw, '\\') >= 0 {
		return false
	}
	if text, ok := dst.(*string); ok && raw[0] == '"' {
		*text = string(raw[1 : len(raw)-1])
		return true
	}
	fields, ok := dst.(*map[string]json.RawMessage)
	if !ok || raw[0] != '{' || *fields != nil {
		return false
	}
	*fields = map[string]json.RawMessage{}
	for key, value := range gjson.Parse(string(raw)).ForEach {
		(*fields)[key.Str] = raw[value.Index:][:len(value.Raw):len(value.Raw)]
	}
	return true
}
