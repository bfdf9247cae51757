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
		raw := []byte(randomJSON(r, 3))
		for _, pair := range [][2]any{{new(string), new(string)}, {new(map[string]json.RawMessage), new(map[string]json.RawMessage)}} {
			if !readPlain(raw, pair[0]) {
				continue
			}
			if read++; json.Unmarshal(raw, pair[1]) != nil || !reflect.DeepEqual(pair[0], pair[1]) {
				t.Fatalf("%s: got %s, want %s", raw, pair[0], pair[1])
			}
		}
	}
	if read < 1000 {
		t.Errorf("only %d were read", read)
	}
}
