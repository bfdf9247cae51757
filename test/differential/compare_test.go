package differential

import (
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

// document is a reply in the form that is compared: "header" and "body", as JSON.
type document = map[string]any

var (
	timestamp = regexp.MustCompile(`\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?`)
	requestID = regexp.MustCompile(`^req-[0-9a-f-]{36}$`)
	digit     = regexp.MustCompile(`\d`)
)

// anonymize replaces kept values by their names, and the digits of times by zeros.
func (s *server) anonymize(text string) string {
	for value, name := range s.names {
		text = strings.ReplaceAll(text, value, name)
	}
	return timestamp.ReplaceAllStringFunc(text, func(found string) string { return digit.ReplaceAllString(found, "0") })
}

func (s *server) document(r response) document {
	header := document{"X-Openstack-Request-Id": requestID.MatchString(r.header.Get("X-Openstack-Request-Id"))}
	for _, name := range []string{"Location", "Www-Authenticate", "X-Subject-Token"} {
		if value := r.header.Get(name); value != "" {
			header[name] = s.anonymize(value)
		}
	}
	header["Vary"] = strings.Contains(strings.Join(r.header.Values("Vary"), ","), "X-Auth-Token")
	if allow := r.header.Get("Allow"); allow != "" {
		header["Allow"] = strings.Join(slices.Sorted(strings.SplitSeq(allow, ", ")), ", ")
	}
	var body any
	if r.body != "" {
		header["Content-Type"] = r.header.Get("Content-Type")
		if json.Unmarshal([]byte(s.anonymize(r.body)), &body) != nil {
			body = r.body
		}
	}
	d := document{"header": header, "body": body}
	for _, message := range take(d, []string{"body", "error", "message"}) {
		if failure, ok := body.(document)["error"].(document); ok && message != "" {
			failure["message"] = "(some text)"
		}
	}
	return d
}

// canonical writes a value as JSON, with every list sorted.
func canonical(value any) string {
	var parts []string
	switch value := value.(type) {
	case []any:
		for _, element := range value {
			parts = append(parts, canonical(element))
		}
		slices.Sort(parts)
		return "[" + strings.Join(parts, ",") + "]"
	case document:
		for _, key := range slices.Sorted(maps.Keys(value)) {
			parts = append(parts, canonical(key)+":"+canonical(value[key]))
		}
		return "{" + strings.Join(parts, ",") + "}"
	}
	text, _ := jsonbody.Marshal(value) // it came from JSON
	return string(text)
}

// take removes the values at a path, and returns them.
func take(value any, path []string) (taken []any) {
	switch value := value.(type) {
	case []any:
		for _, element := range value {
			taken = append(taken, take(element, path)...)
		}
	case document:
		pattern := regexp.MustCompile("^(" + strings.NewReplacer(`\*`, ".*", `\|`, "|").Replace(regexp.QuoteMeta(path[0])) + ")$")
		for key, child := range value {
			switch {
			case !pattern.MatchString(key):
			case len(path) > 1:
				taken = append(taken, take(child, path[1:])...)
			default:
				taken = append(taken, child)
				delete(value, key)
			}
		}
	}
	return taken
}

// unmatched returns the elements that one list has beyond another's, or nil if it
// is no list.
func unmatched(list, other any) []any {
	elements, _ := list.([]any)
	others, _ := other.([]any)
	left := slices.Clone(elements)
	for _, element := range others {
		if i := slices.IndexFunc(left, func(e any) bool { return canonical(e) == canonical(element) }); i >= 0 {
			left = slices.Delete(left, i, i+1)
		}
	}
	return left
}

// contrast describes each place where two values differ.
func contrast(path string, keystone, quoin any) (found []string) {
	if canonical(keystone) == canonical(quoin) {
		return nil
	}
	if theirs, ours := unmatched(keystone, quoin), unmatched(quoin, keystone); len(theirs) == 1 && len(ours) == 1 {
		return contrast(path, theirs[0], ours[0])
	} else if theirs != nil && ours != nil {
		keystone, quoin = theirs, ours
	}
	left, leftOK := keystone.(document)
	right, rightOK := quoin.(document)
	if !leftOK || !rightOK {
		return []string{fmt.Sprintf("%s\n\tKeystone: %s\n\tQuoin:    %s", path, canonical(keystone), canonical(quoin))}
	}
	both := maps.Clone(left)
	maps.Copy(both, right)
	for _, key := range slices.Sorted(maps.Keys(both)) {
		at := func(d document) any {
			if value, ok := d[key]; ok {
				return value
			}
			return "(absent)"
		}
		found = append(found, contrast(strings.TrimPrefix(path+"."+key, "."), at(left), at(right))...)
	}
	return found
}

// compare returns the differences that are not intended, and the intended ones
// that did not occur.
func compare(intended []difference, keystone, quoin *server, theirs, ours response) (problems []string) {
	left, right := keystone.document(theirs), quoin.document(ours)
	for _, d := range intended {
		path := strings.Split(d.path, ".")
		switch {
		case d.status != 0 && d.status == theirs.status && d.status != ours.status:
			return problems
		case d.status != 0 || canonical(take(left, path)) == canonical(take(right, path)):
			problems = append(problems, fmt.Sprintf("the difference %s did not occur as written", d.why))
		}
	}
	if theirs.status != ours.status {
		return append(problems, fmt.Sprintf("status\n\tKeystone: %d %.300s\n\tQuoin:    %d %.300s", theirs.status, strings.TrimSpace(theirs.body), ours.status, ours.body))
	}
	return append(problems, contrast("", left, right)...)
}

func TestComparisonFindsWhatMattersAndNothingElse(t *testing.T) {
	ok := func(body string) response { return response{http.StatusOK, http.Header{}, body} }
	gone := response{http.StatusNotFound, http.Header{}, ""}
	atB, as404 := []difference{{path: "body.a.b"}}, []difference{{status: http.StatusNotFound}}
	keystone, quoin := newServer("http://k", "", ""), newServer("http://q", "", "")
	keystone.keep("it", "id-1")
	quoin.keep("it", "id-2")
	for name, c := range map[string]struct {
		theirs, ours response
		intended     []difference
		problems     int
	}{
		"ids and hosts":            {ok(`"http://k/id-1"`), ok(`"http://q/id-2"`), nil, 0},
		"an id that was not kept":  {ok(`"id-1"`), ok(`"id-3"`), nil, 1},
		"list order":               {ok(`[1,[2,3]]`), ok(`[[3,2],1]`), nil, 0},
		"a repeated element":       {ok(`[1]`), ok(`[1,1]`), nil, 1},
		"a time's digits":          {ok(`"2030-01-01T00:00:00Z"`), ok(`"2031-02-03T04:05:06Z"`), nil, 0},
		"a time's form":            {ok(`"2030-01-01T00:00:00Z"`), ok(`"2030-01-01T00:00:00.000000Z"`), nil, 1},
		"wording":                  {ok(`{"error":{"message":"a"}}`), ok(`{"error":{"message":"b"}}`), nil, 0},
		"no wording":               {ok(`{"error":{"message":"a"}}`), ok(`{"error":{}}`), nil, 1},
		"null and absent":          {ok(`{"a":null}`), ok(`{}`), nil, 1},
		"a header":                 {response{http.StatusOK, http.Header{"Location": {"/"}}, ""}, ok(""), nil, 1},
		"a status":                 {gone, ok(""), nil, 1},
		"an intended status":       {gone, ok(""), as404, 0},
		"a stale status":           {gone, gone, as404, 1},
		"an intended path":         {ok(`{"a":[{"b":1}]}`), ok(`{"a":[{"b":2}]}`), atB, 0},
		"a stale path":             {ok(`{"a":[{"b":1}]}`), ok(`{"a":[{"b":1}]}`), atB, 1},
		"beside the intended path": {ok(`{"a":{"b":1,"c":1}}`), ok(`{"a":{"b":2,"c":2}}`), atB, 1},
	} {
		if got := compare(c.intended, keystone, quoin, c.theirs, c.ours); len(got) != c.problems {
			t.Errorf("%s: got %q, want %d problems", name, got, c.problems)
		}
	}
}
