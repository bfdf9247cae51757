package state

import (
	"reflect"
	"slices"
	"strings"
)

// textsOf returns the places of a struct's exported strings, and of those of the structs in it.
func textsOf(t reflect.Type, at []int) (places [][]int) {
	switch t.Kind() {
	case reflect.String:
		return [][]int{at}
	case reflect.Struct:
		for field := range t.Fields() {
			if field.IsExported() {
				places = append(places, textsOf(field.Type, slices.Concat(at, field.Index))...)
			}
		}
	default:
	}
	return places
}

// shareWithKey makes the ids that a record's key spells out use the key's memory, which is
// kept anyway. That saves a large cloud an eighth of its heap.
func shareWithKey(record any, texts [][]int, key string) {
	whole := reflect.ValueOf(record).Elem()
	for _, place := range texts {
		field := whole.FieldByIndex(place)
		if text := field.String(); text != "" {
			if at := strings.Index(key, text); at >= 0 {
				field.SetString(key[at : at+len(text)])
			}
		}
	}
}
