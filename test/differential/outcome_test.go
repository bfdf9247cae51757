package differential

import (
	"cmp"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/tidwall/gjson"
)

// outcome is what is compared of the reply to a trial.
type outcome struct {
	status int
	// records is those that a read returned, sorted. Each is the set of ids that it holds.
	records []string
}

func (s *server) outcome(tr *trial, r response) outcome {
	o := outcome{status: r.status}
	if !tr.reads() || tr.public() || r.status != http.StatusOK {
		return o
	}
	gjson.Parse(r.body).ForEach(func(_, member gjson.Result) bool {
		for _, record := range member.Array() { // what is no list counts as a list of one
			ids := s.ids(record)
			slices.Sort(ids)
			if len(ids) > 0 {
				o.records = append(o.records, strings.Join(slices.Compact(ids), "+"))
			}
		}
		return true
	})
	slices.Sort(o.records)
	return o
}

// identifying is the keys that tell one record from another.
var identifying = []string{"id", "access", "all", "OS-INHERIT:inherited_to"}

// ids returns the identifying values at any depth, by the names under which they were kept.
func (s *server) ids(value gjson.Result) []string {
	var found []string
	value.ForEach(func(key, child gjson.Result) bool {
		if child.Type == gjson.JSON {
			found = append(found, s.ids(child)...)
		} else if slices.Contains(identifying, key.Str) {
			found = append(found, cmp.Or(s.names[child.String()], child.String()))
		}
		return true
	})
	return found
}

// contrastOutcomes says what Keystone gave and what Quoin gave, or nothing if they agree.
func contrastOutcomes(keystone, quoin outcome) string {
	if keystone.status != quoin.status {
		return strconv.Itoa(keystone.status) + " -> " + strconv.Itoa(quoin.status)
	}
	if slices.Equal(keystone.records, quoin.records) {
		return ""
	}
	return fmt.Sprintf("%v -> %v", beyond(keystone.records, quoin.records), beyond(quoin.records, keystone.records))
}

// beyond returns what is left of a list when each of another's elements is taken out once.
func beyond(list, other []string) []string {
	left := slices.Clone(list)
	for _, element := range other {
		i := slices.Index(left, element)
		if i >= 0 {
			left = slices.Delete(left, i, i+1)
		}
	}
	return left
}

func TestOutcomesDifferByStatusAndByRecords(t *testing.T) {
	keystone, quoin := newServer("http://k", "", ""), newServer("http://q", "", "")
	keystone.keep("it", "id-1")
	quoin.keep("it", "id-2")
	read := &trial{request: &step{method: http.MethodGet}}
	theirs := keystone.outcome(read, response{status: http.StatusOK, body: `{"users":[{"id":"id-1"},{"id":"b","domain":{"id":"d"}}]}`})
	for body, want := range map[string]string{
		`{"users":[{"domain":{"id":"d"},"id":"b"},{"id":"id-2","name":"n"}],"links":{}}`: "",
		`{"users":[{"id":"id-2"}]}`: "[b+d] -> []",
		`{"users":[{"id":"id-2"},{"id":"id-2"},{"id":"b","domain":{"id":"d"}}]}`: "[] -> [<it>]",
		`{"users":[{"id":"id-2"},{"id":"b","domain":{"id":"e"}}]}`:               "[b+d] -> [b+e]",
	} {
		got := contrastOutcomes(theirs, quoin.outcome(read, response{status: http.StatusOK, body: body}))
		if got != want {
			t.Errorf("%s: got %q, want %q", body, got, want)
		}
	}
	got := contrastOutcomes(theirs, outcome{status: http.StatusForbidden})
	if got != "200 -> 403" {
		t.Errorf("a refusal: got %q", got)
	}
}
