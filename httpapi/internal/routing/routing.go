// Package routing finds what is mounted at a request's path. A [Table] does not change once it is
// made, and is safe for concurrent use.
package routing

import (
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/julienschmidt/httprouter"
)

// Table finds paths with httprouter, which refuses a fixed segment beside a
// parameter: /limits/model beside /limits/{id}. So wherever any path has a
// parameter, all paths that could reach that place are registered with one, and
// the few that then share a pattern are told apart by their fixed segments.
type Table[T any] struct {
	tree httprouter.Router
	// fixed has the paths without a parameter, but for the root.
	fixed map[string]T
}

// entry is what is mounted at one path.
type entry[T any] struct {
	segments []string
	value    T
}

// Segments returns the parts of a path that are not empty.
func Segments(path string) []string {
	return strings.FieldsFunc(path, func(r rune) bool { return r == '/' })
}

// Parameter returns the name of the parameter that a segment is, if it is one.
func Parameter(segment string) (name string, ok bool) {
	return strings.Trim(segment, "{}"), strings.HasPrefix(segment, "{")
}

// New returns the table of some paths, which have their parameters in braces.
func New[T any](byPath map[string]T) *Table[T] {
	t := &Table[T]{fixed: map[string]T{}}
	var all []entry[T]
	for _, path := range slices.Sorted(maps.Keys(byPath)) { // '{' sorts late, so fixed segments win
		all = append(all, entry[T]{Segments(path), byPath[path]})
		if path != "/" && !strings.Contains(path, "{") {
			t.fixed[path] = byPath[path]
		}
	}
	t.register("", 0, all)
	return t
}

// register adds the entries whose first segments, up to depth, fit pattern.
func (t *Table[T]) register(pattern string, depth int, entries []entry[T]) {
	wild := slices.ContainsFunc(entries, func(e entry[T]) bool {
		return len(e.segments) > depth && strings.HasPrefix(e.segments[depth], "{")
	})
	var here []entry[T]
	below := map[string][]entry[T]{}
	for _, e := range entries {
		switch {
		case len(e.segments) == depth:
			here = append(here, e)
		case wild:
			below[":"+strconv.Itoa(depth)] = append(below[":"+strconv.Itoa(depth)], e)
		default:
			below[e.segments[depth]] = append(below[e.segments[depth]], e)
		}
	}
	if here != nil {
		t.tree.GET("/"+strings.TrimPrefix(pattern, "/"), func(w http.ResponseWriter, _ *http.Request, _ httprouter.Params) {
			w.(*candidates[T]).entries = here
		})
	}
	for segment, group := range below {
		t.register(pattern+"/"+segment, depth+1, group)
	}
}

// candidates is how a handle in the tree gives back its entries.
type candidates[T any] struct {
	http.ResponseWriter
	entries []entry[T]
}

// Fixed is a shortcut for a path that has no parameter and is spelt exactly as it was mounted. It
// returns the zero value for any other.
func (t *Table[T]) Fixed(path string) T { return t.fixed[path] }

// Find returns what is at a clean, escaped path whose unescaped segments are given too, and the
// values of its parameters. It returns the zero value if nothing is there.
func (t *Table[T]) Find(path string, segments []string) (value T, parameters map[string]string) {
	handle, _, _ := t.tree.Lookup(http.MethodGet, path)
	var found candidates[T]
	if handle != nil {
		handle(&found, nil, nil)
	}
next:
	for _, e := range found.entries {
		values := map[string]string{}
		for i, segment := range e.segments {
			if name, ok := Parameter(segment); ok {
				values[name] = segments[i]
			} else if segment != segments[i] {
				continue next
			}
		}
		return e.value, values
	}
	return value, nil
}
