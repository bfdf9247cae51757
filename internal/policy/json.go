package policy

import (
	"encoding/json"
	"strings"
)

// Values returns the scalars at a dotted path in a JSON document. A list on the
// way, or at the end, stands for each of its elements.
func Values(document json.RawMessage, path string) (values []Value) {
	if len(document) == 0 {
		return nil
	}
	var list []json.RawMessage
	var object map[string]json.RawMessage
	var text string
	switch first := document[0]; {
	case first == '[' && json.Unmarshal(document, &list) == nil:
		for _, element := range list {
			values = append(values, Values(element, path)...)
		}
		return values
	case first == '{' && json.Unmarshal(document, &object) == nil:
		key, rest, _ := strings.Cut(path, ".")
		return Values(object[key], rest)
	case path != "":
		return nil
	case first == '"' && json.Unmarshal(document, &text) == nil:
		return []Value{{Text: text}}
	case first == 'n':
		return []Value{None}
	case first == 't' || first == 'f':
		return []Value{Bool(first == 't')}
	default:
		return []Value{{Text: string(document)}}
	}
}
