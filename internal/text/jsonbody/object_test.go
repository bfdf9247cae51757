package jsonbody_test

import (
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

func parse(t *testing.T, text string) *jsonbody.Object {
	t.Helper()
	o, err := jsonbody.Parse([]byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return o
}

func TestABodyThatIsNotOneShallowObjectIsRefusedWithoutBeingQuoted(t *testing.T) {
	nested := func(depth int) string { return strings.Repeat(`{"[\"":`, depth) + "1" + strings.Repeat("}", depth) }
	for _, body := range []string{`["Q"]`, `"Q"`, `{"a":Q}`, `{} Q`, `{"a":"Q`, "{\"a\":\"Q\xff\"}", nested(jsonbody.MaxDepth + 1), strings.Repeat("[", 100_000)} {
		if _, err := jsonbody.Parse([]byte(body)); !errors.Is(err, fault.Invalid) || strings.Contains(err.Error(), "Q") {
			t.Errorf("%.40s: got %v", body, err)
		}
	}
	parse(t, nested(jsonbody.MaxDepth))
	parse(t, " \r\n")
}

// record has a field for each getter.
type record struct {
	name, id string
	note     *string
	option   *bool
	on       bool
	n, at    int64
	tags     []string
}

func (r *record) read(o *jsonbody.Object) {
	o.Name("name", &r.name, 3)
	o.ID("id", &r.id)
	o.Note("note", &r.note)
	o.Option("option", &r.option)
	o.Bool("on", &r.on)
	o.Int("n", &r.n, -1, 10)
	o.Time("at", &r.at)
	o.Texts("tags", &r.tags, 2)
	o.Closed()
}

func TestAnAbsentKeyChangesNothingAndNullUnsets(t *testing.T) {
	var r record
	for _, step := range [][2]string{
		{`{"name":" é ","id":"i","note":"","option":false,"on":true,"n":10,"at":"1970-01-01T00:00:01Z","tags":["éé"]}`, "é i true true true 10 1000000 [éé]\n"},
		{`{}`, "é i true true true 10 1000000 [éé]\n"},
		{`{"id":null,"note":null,"option":null,"at":null,"tags":[]}`, "é  false false true 10 0 []\n"},
	} {
		o := parse(t, step[0])
		r.read(o)
		if got := fmt.Sprintln(r.name, r.id, r.note != nil, r.option != nil, r.on, r.n, r.at, r.tags); o.Err() != nil || got != step[1] {
			t.Errorf("after %s: got %q, %v", step[0], got, o.Err())
		}
	}
}

func TestTheFirstMistakeIsNamedByItsPath(t *testing.T) {
	for fields, path := range map[string]string{
		`"name":null`: "name", `"name":"long"`: "name", `"name":"\t"`: "name", `"id":""`: "id", `"note":"\u0000"`: "note",
		`"option":"true"`: "option", `"on":1`: "on", `"on":null`: "on", `"n":11`: "n", `"n":-2`: "n", `"n":1.5`: "n", `"n":"1"`: "n",
		`"at":"1969"`: "at", `"at":"soon"`: "at", `"tags":"a"`: "tags", `"tags":["a",null]`: "tags/1", `"Name":"a"`: "Name", `"on":1,"id":1`: "id",
	} {
		o := parse(t, `{"all":{"items":[{},{`+fields+`}]}}`)
		for _, item := range o.Object("all").Objects("items") {
			new(record).read(item)
		}
		if err := o.Err(); !errors.Is(err, fault.Invalid) || !strings.Contains(err.Error(), "'all/items/1/"+path+"'") {
			t.Errorf("%s: got %v", fields, err)
		}
	}
}

func TestWhatNothingReadsIsMergedIntoTheExtrasAsItWasWritten(t *testing.T) {
	extra := jsonbody.Extra(`{"kept":1,"new_key":1}`)
	o := parse(t, `{"name":"n", "new-key": [ 12345678901234567890, "<&>" ], "a:b":null}`)
	o.NormalizeKeys()
	o.Name("name", new(string), 9)
	o.Extra(&extra)
	got, err := jsonbody.Marshal(jsonbody.With{Fields: struct{ ID jsonbody.OrNull }{}, Extra: extra})
	if want := `{"ID":null,"a_b":null,"kept":1,"new_key":[12345678901234567890,"<&>"]}`; err != nil || string(got) != want {
		t.Errorf("got %s, %v", got, err)
	}
}

func TestTimesAreReadInEverySpellingThatKeystoneTakes(t *testing.T) {
	const noon = "2030-01-02T12:00:00Z"
	for text, want := range map[string]string{
		noon: noon, "2030-01-02T12:00:00": noon, "2030-01-02 12:00": noon, "20300102T120000Z": noon, "2030-1-2T12": noon,
		"2030-01-02T14:30:00+02:30": noon, "2030-01-02T07:00-0500": noon, "2030-01-02T13:00:00 01:00": noon, "2030-01-02T13+01": noon,
		"2030-01-02T12:00:00,5Z": "2030-01-02T12:00:00.5Z", "2030": "2030-01-01T00:00:00Z", "2030-02": "2030-02-01T00:00:00Z",
		"": "", "2030-02-30": "", "2030-01-02T25:00": "", "01/02/2030": "", "1893585600": "", noon + "x": "", "9999-12-31T23:00:00-05:00": "",
	} {
		got := ""
		if parsed, ok := jsonbody.ParseTime(text); ok {
			got = parsed.Format(time.RFC3339Nano)
		}
		if got != want {
			t.Errorf("%q is read as %q, want %q", text, got, want)
		}
	}
}

func TestAppendTimeWritesWhatTheLibraryDoes(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	for range 2000 {
		micros := r.Int64N(1 << 57)
		if got, want := string(jsonbody.AppendTime([]byte("x"), micros)), time.UnixMicro(micros).UTC().Format("x2006-01-02T15:04:05.000000Z"); got != want {
			t.Fatalf("got %s, want %s", got, want)
		}
	}
}

func TestMergingExtrasGivesWhatMergingTwoMapsDoes(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 6))
	object := func() (string, map[string]int) {
		var members []string
		want := map[string]int{}
		for range r.IntN(6) {
			key, value := []string{"a", "b", "c", "é", `"`, "known"}[r.IntN(6)], r.IntN(100)
			members, want[key] = append(members, fmt.Sprintf("%q:[%d]", key, value)), value
		}
		return "{" + strings.Join(members, ",") + "}", want
	}
	for range 2000 {
		stored, want := object()
		sent, newer := object()
		maps.Copy(want, newer)
		delete(want, "known")
		lists := map[string][]int{}
		for key, value := range want {
			lists[key] = []int{value}
		}
		wantText, _ := jsonbody.Marshal(lists)
		in, err := jsonbody.Parse([]byte(strings.ReplaceAll(sent, "[", " [ ")))
		if err != nil {
			t.Fatal(err)
		}
		extra := jsonbody.Extra(stored)
		in.Ignore("known")
		in.Extra(&extra)
		if got, _ := extra.MarshalJSON(); string(got) != string(wantText) || in.Err() != nil {
			t.Fatalf("%s and %s give %s, want %s: %v", stored, sent, got, wantText, in.Err())
		}
	}
}
