package verify

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/quoin-identity/quoin/internal/fault"
)

// canonical writes a value so that what means the same reads the same. Order in a list, links,
// and the choice between null, an empty value and none make no difference.
func canonical(value any) string {
	var parts []string
	switch value := value.(type) {
	case nil:
		return ""
	case []any:
		for _, item := range value {
			parts = append(parts, canonical(item))
		}
		slices.Sort(parts)
		return enclose("[", slices.Compact(parts), "]")
	case object:
		for _, key := range slices.Sorted(maps.Keys(value)) {
			if shown := canonical(value[key]); shown != "" && !strings.HasSuffix(key, "links") {
				parts = append(parts, canonical(key)+":"+shown)
			}
		}
		return enclose("{", parts, "}")
	case string:
		if value == "" {
			return ""
		}
	}
	text, _ := json.Marshal(value) // it came from JSON
	return string(text)
}

func enclose(before string, parts []string, after string) string {
	if len(parts) == 0 {
		return ""
	}
	return before + strings.Join(parts, ",") + after
}

// contrast describes each attribute in which two records differ, but for a secret's value.
func contrast(keystone, quoin object) (found []string) {
	both := object{}
	maps.Copy(both, keystone)
	maps.Copy(both, quoin)
	for _, key := range slices.Sorted(maps.Keys(both)) {
		switch theirs, ours := canonical(keystone[key]), canonical(quoin[key]); {
		case theirs == ours || strings.HasSuffix(key, "links"):
		case key == "blob" || key == "secret":
			found = append(found, key+" differs")
		default:
			found = append(found, fmt.Sprintf("%q is %s in Keystone and %s in Quoin", key, shown(theirs), shown(ours)))
		}
	}
	return found
}

func shown(canonical string) string {
	if canonical == "" {
		return "empty"
	}
	return fault.Clip(canonical)
}

// keyed files records under their ids, or under all that they say if they have none.
func keyed(items []object) map[string]object {
	byKey := make(map[string]object, len(items))
	for _, item := range items {
		if item["id"] != nil {
			byKey[canonical(item["id"])] = item
		} else {
			byKey[canonical(item)] = item
		}
	}
	return byKey
}

// only keeps some attributes of each record in a list.
func only(list any, keys ...string) {
	items, _ := list.([]any)
	for _, item := range items {
		o, _ := item.(object)
		maps.DeleteFunc(o, func(key string, _ any) bool { return !slices.Contains(keys, key) })
	}
}
