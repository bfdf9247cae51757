package policy

import (
	"encoding/json"
	"strconv"
	"strings"

	"github.com/tidwall/gjson"
)

// Values returns the scalars at a dotted path in a JSON document, as oslo.policy reads the
// caller's attributes: a list on the way, or at the end, stands for each of its elements.
func Values(document json.RawMessage, path string) []Value {
	return valuesAt(gjson.ParseBytes(document), path)
}

func valuesAt(node gjson.Result, path string) (values []Value) {
	switch {
	case node.IsArray():
		for _, element := range node.Array() {
			values = append(values, valuesAt(element, path)...)
		}
		return values
	case node.IsObject():
		key, rest, _ := strings.Cut(path, ".")
		return valuesAt(node.Map()[key], rest)
	case path != "" || !node.Exists():
		return nil
	}
	return []Value{valueOf(node)}
}

// InRecord returns the value at a dotted path in a valid JSON document, as Keystone
// flattens a target: an object has no value of its own, and a list is one value.
func InRecord(document json.RawMessage, path string) (Value, bool) {
	return flattened(gjson.ParseBytes(document), path, false)
}

// InBody is [InRecord] for what a caller has sent. A new record's keys are stored with
// '_' for each '-' and ':', so a key that differs from the path only in those makes the
// value [Ambiguous].
func InBody(document json.RawMessage, path string) (Value, bool) {
	return flattened(gjson.ParseBytes(document), path, true)
}

var ambiguous = Value{Spelling: Ambiguous}

func flattened(node gjson.Result, path string, sent bool) (value Value, found bool) {
	if path == "" && node.Exists() && !node.IsObject() {
		return valueOf(node), true
	}
	if path == "" || !node.IsObject() {
		return Value{}, false
	}
	// A key may have dots of its own, so several may lead along the path. Of a key that
	// is repeated, the last counts.
	leading, respelled := map[string]gjson.Result{}, false
	node.ForEach(func(name, member gjson.Result) bool {
		key := textOf(name)
		if len(key) > len(path) || (len(key) < len(path) && path[len(key)] != '.') {
			return true
		}
		if key == path[:len(key)] {
			leading[key] = member
		} else if sent && sameOnceStored(key, path[:len(key)]) {
			respelled = true
		}
		return true
	})
	if respelled {
		return ambiguous, true
	}
	for key, member := range leading {
		next, ok := flattened(member, strings.TrimPrefix(path[len(key):], "."), sent)
		if !ok {
			continue
		}
		// A key such as "options.immutable" is an extra attribute, and sets no option.
		if found || strings.HasPrefix(key, "options.") {
			return ambiguous, true
		}
		value, found = next, true
	}
	return value, found
}

// sameOnceStored compares two keys of the same length.
func sameOnceStored(a, b string) bool {
	const alike = "_-:"
	for i := range len(a) {
		if a[i] != b[i] && (strings.IndexByte(alike, a[i]) < 0 || strings.IndexByte(alike, b[i]) < 0) {
			return false
		}
	}
	return true
}

// textOf reads a string's escapes as the handlers do.
func textOf(node gjson.Result) string {
	text := node.Str
	if strings.Contains(node.Raw, `\u`) {
		_ = json.Unmarshal([]byte(node.Raw), &text) // the document is valid
	}
	return text
}

// maxList bounds the work of printing a list. No constant in a rule is as long.
const maxList = 4 << 10

func valueOf(node gjson.Result) Value {
	switch {
	case node.Type == gjson.String:
		return Value{Text: textOf(node)}
	case node.Type == gjson.Null:
		return None
	case node.IsBool():
		return Bool(node.Bool())
	case node.Type == gjson.Number:
		return Value{Text: printNumber(node)}
	case len(node.Raw) > maxList:
		return ambiguous
	}
	return Value{Text: printList(node)}
}

func printNumber(node gjson.Result) string {
	if node.Raw == "-0" {
		return "0"
	}
	if !strings.ContainsAny(node.Raw, ".eE") {
		return node.Raw
	}
	text := strconv.FormatFloat(node.Num, 'f', -1, 64)
	if !strings.Contains(text, ".") {
		text += ".0"
	}
	return text
}

// printList prints a list of scalars as Python does, but for the space around a string,
// which a tag is stored without. A list or an object within it stays in JSON.
func printList(list gjson.Result) string {
	var printed []string
	for _, element := range list.Array() {
		switch element.Type {
		case gjson.String:
			printed = append(printed, "'"+listEscapes.Replace(strings.TrimSpace(textOf(element)))+"'")
		case gjson.JSON:
			printed = append(printed, element.Raw)
		default:
			printed = append(printed, valueOf(element).Text)
		}
	}
	return "[" + strings.Join(printed, ", ") + "]"
}

var listEscapes = strings.NewReplacer(`\`, `\\`, `'`, `\'`)
