// Package footprint works out how much memory a record takes, and has long jobs collect their own
// garbage. It keeps nothing but what it has learnt of each type, and is safe for concurrent use.
package footprint

import (
	"math/bits"
	"reflect"
	"strconv"
	"sync"
)

// Of returns about how many bytes the heap holds for what a pointer points to, and for all that
// can be reached from there. It counts what is shared each time that it is met.
//
// A field with a tag such as `footprint:"256"` counts as that many bytes beyond its own size,
// whatever it points to.
func Of(record any) int { return beyond(reflect.ValueOf(record)) }

// perElement is for the entry that an index may have for each element of a list.
const perElement = 24

// beyond returns the bytes that a value points to.
func beyond(v reflect.Value) (size int) {
	switch v.Kind() {
	case reflect.String:
		return allocated(v.Len())
	case reflect.Pointer:
		if v.IsNil() {
			return 0
		}
		return allocated(int(v.Type().Elem().Size())) + beyond(v.Elem())
	case reflect.Slice:
		element := v.Type().Elem()
		size = allocated(v.Len() * int(element.Size()))
		if element.Kind() == reflect.Uint8 {
			return size
		}
		for i := range v.Len() {
			size += perElement + beyond(v.Index(i))
		}
	case reflect.Struct:
		l := layoutOf(v.Type())
		size = l.fixed
		for _, i := range l.pointing {
			size += beyond(v.Field(i))
		}
	default:
	}
	return size
}

// allocated rounds a size up much as Go's allocator does: to 16 bytes or an eighth of a power of
// two, and to whole pages for a large object.
func allocated(size int) int {
	const large, page = 32 << 10, 8 << 10
	step := max(16, 1<<bits.Len(uint(size))>>4)
	if size > large {
		step = page
	}
	return (size + step - 1) / step * step
}

// layout is what counts in a struct.
type layout struct {
	// pointing is the fields that can point to more memory.
	pointing []int
	// fixed is the sum of the tags.
	fixed int
}

var layouts sync.Map

func layoutOf(t reflect.Type) *layout {
	if known, ok := layouts.Load(t); ok {
		return known.(*layout)
	}
	l := &layout{}
	for field := range t.Fields() {
		fixed, err := strconv.Atoi(field.Tag.Get("footprint"))
		switch kind := field.Type.Kind(); {
		case err == nil:
			l.fixed += fixed
		case kind == reflect.String, kind == reflect.Pointer, kind == reflect.Slice, kind == reflect.Struct:
			l.pointing = append(l.pointing, field.Index[0])
		}
	}
	layouts.Store(t, l)
	return l
}
