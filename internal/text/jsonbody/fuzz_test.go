package jsonbody

import (
	"encoding/json"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/tidwall/gjson"
)

func FuzzBody(f *testing.F) {
	for _, seed := range []string{`{"a":{"b":["\u00e9","\ud800"],"b":1},"a-b":null}`, "\uFEFF{}", "{\x00}\x00", `["x", ""]`, `"2030-03-01 12:00+0100"`} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		ParseTime(text)
		if !tooDeep([]byte(text)) && gjson.Valid(text) != json.Valid([]byte(text)) {
			t.Error("the two libraries differ on whether it is JSON")
		}
		if raw := strings.TrimSpace(text); json.Valid([]byte(raw)) && utf8.ValidString(raw) {
			agreeOnFields(t, raw)
		}
		o, err := Parse([]byte(text))
		if err != nil {
			return
		}
		var extra Extra
		o.NormalizeKeys()
		o.Extra(&extra)
		if o.Err() == nil && extra != "" && !json.Valid([]byte(extra)) {
			t.Errorf("the extra attributes are %s", extra)
		}
		for _, key := range o.Keys() {
			o.Object(key).Closed()
			o.Objects(key)
			o.Texts(key, new([]string), 9)
			o.Time(key, new(int64))
		}
	})
}
