package schema

import (
	"reflect"
	"slices"
	"strings"
)

// stringFields returns the paths to a struct's exported strings, and to those of the structs in it.
func stringFields(t reflect.Type, at []int) (paths [][]int) {
	switch t.Kind() {
	case reflect.String:
		return [][]int{at}
	case reflect.Struct:
		for field := range t.Fields() {
			if field.IsExported() {
				paths = append(paths, stringFields(field.Type, slices.Concat(at, field.Index))...)
			}
		}
	default:
	}
	return paths
}

// shareWithKey makes the ids that a record's key spells out use the key's memory, which is
// kept anyway. That saves a large cloud an eighth of its heap.
func shareWithKey(record any, paths [][]int, key string) {
	whole := reflect.ValueOf(record).Elem()
	for _, path := range paths {
		field := whole.FieldByIndex(path)
		if text := field.String(); text != "" {
			if at := strings.Index(key, text); at >= 0 {
				field.SetString(key[at : at+len(text)])
			}
		}
	}
}
