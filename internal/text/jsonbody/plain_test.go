package jsonbody

import (
	"encoding/json"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"
)

func randomJSON(r *rand.Rand, depth int) string {
	pick := func(all ...string) string { return all[r.IntN(len(all))] }
	space := func() string { return pick("", "", " ", "\r\n\t") }
	text := func() string { return pick(`""`, `"a"`, `"é, }"`, `"{[:"`, `"b"`, `"\u0061\""`) }
	kind := r.IntN(4)
	if depth == 0 || kind == 0 {
		return pick(text(), text(), "null", "true", "false", "0", "-1.5e+3")
	}
	var parts []string
	for range r.IntN(4) {
		part := space() + randomJSON(r, depth-1) + space()
		if kind > 1 {
			part = space() + text() + space() + ":" + part
		}
		parts = append(parts, part)
	}
	if kind > 1 {
		return "{" + strings.Join(parts, ",") + space() + "}"
	}
	return "[" + strings.Join(parts, ",") + "]"
}

func TestThePlainReaderAgreesWithTheLibrary(t *testing.T) {
	r, read := rand.New(rand.NewPCG(4, 4)), 0
	for range 10_000 {
		raw := randomJSON(r, 3)
		for _, pair := range [][2]any{{new(string), new(string)}, {new([]string), new([]string)}} {
			if !readPlain(raw, pair[0]) {
				continue
			}
			read++
			if json.Unmarshal([]byte(raw), pair[1]) != nil || !reflect.DeepEqual(pair[0], pair[1]) {
				t.Fatalf("%s: got %s, want %s", raw, pair[0], pair[1])
			}
		}
		agreeOnFields(t, raw)
	}
	if read < 1000 {
		t.Errorf("only %d were read", read)
	}
}

func agreeOnFields(t *testing.T, raw string) {
	t.Helper()
	var want map[string]json.RawMessage
	_ = json.Unmarshal([]byte(raw), &want) // what is no object leaves it nil
	got, isObject := readFields(raw)
	if isObject != (want != nil) || len(got) != len(want) {
		t.Fatalf("%s: got %q, want %q", raw, got, want)
	}
	for key, value := range want {
		if got.raw(key) != string(value) {
			t.Fatalf("%s: got %q, want %q", raw, got, want)
		}
	}
}
