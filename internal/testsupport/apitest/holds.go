package apitest

import "github.com/tidwall/gjson"

// Holds reports whether a reply has all that an earlier version's had. It may have more fields.
func Holds(got, want gjson.Result) bool {
	if !want.IsObject() && !want.IsArray() {
		return got.Raw == want.Raw
	}
	same := got.IsObject() == want.IsObject() && len(got.Array()) == len(want.Array())
	want.ForEach(func(key, value gjson.Result) bool {
		same = same && Holds(got.Get(gjson.Escape(key.String())), value)
		return same
	})
	return same
}
