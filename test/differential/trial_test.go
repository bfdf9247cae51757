package differential

import (
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// trial is one request that every persona makes.
type trial struct {
	// subject is the name of the trial's file.
	subject string
	request *step
	// given makes what the request needs, and undo mends what deletions cannot.
	given, undo []*step
	// anyScope says that upstream lets a domain's token reach the rule, and Keystone 22 does not.
	anyScope bool
}

func (tr *trial) String() string {
	text := tr.request.method + " " + tr.request.path
	for _, h := range tr.request.headers {
		text += " [" + h.value + "]"
	}
	return strings.TrimSpace(text + " " + tr.request.body)
}

// public reports whether no rule guards the trial's route.
func (tr *trial) public() bool { return tr.subject == "public" }

func (tr *trial) reads() bool {
	return tr.request.method == http.MethodGet || tr.request.method == http.MethodHead
}

var trialLine = regexp.MustCompile(`^([A-Z,]+) (/.*)$`)

// parseTrials reads a file of testdata/trials, a paragraph at a time.
func parseTrials(file, text string) ([]*trial, error) {
	var all []*trial
	var paragraph []sourceLine
	for _, line := range sourceLines(file, text+"\n") {
		if strings.HasPrefix(line.text, "#") {
			continue
		}
		if line.text != "" {
			paragraph = append(paragraph, line)
			continue
		}
		for _, lines := range expand(paragraph) {
			trials, err := parseRequests(lines)
			if err != nil {
				return nil, err
			}
			all = append(all, trials...)
		}
		paragraph = nil
	}
	for _, tr := range all {
		tr.subject = strings.TrimSuffix(filepath.Base(file), ".txt")
	}
	return all, nil
}

// expand returns a paragraph's requests once for each of its "with" lines. A variable
// that the line does not set stays as it is.
func expand(paragraph []sourceLine) [][]sourceLine {
	first := slices.IndexFunc(paragraph, func(l sourceLine) bool { return !strings.HasPrefix(l.text, "with ") })
	if first <= 0 {
		return [][]sourceLine{paragraph}
	}
	var copies [][]sourceLine
	for _, with := range paragraph[:first] {
		values := map[string]string{}
		for _, field := range strings.Fields(with.text)[1:] {
			name, value, _ := strings.Cut(field, "=")
			values[name] = value
		}
		valueOf := func(name string) string {
			if value, ok := values[name]; ok {
				return value
			}
			return "$" + name
		}
		var lines []sourceLine
		for _, line := range paragraph[first:] {
			lines = append(lines, sourceLine{line.where, os.Expand(line.text, valueOf)})
		}
		copies = append(copies, lines)
	}
	return copies
}

// parseRequests returns a trial for each method of each request.
func parseRequests(lines []sourceLine) ([]*trial, error) {
	var all []*trial
	for len(lines) > 0 {
		found := trialLine.FindStringSubmatch(lines[0].text)
		if found == nil {
			return nil, lines[0].unreadable()
		}
		end := 1
		for end < len(lines) && strings.HasPrefix(lines[end].text, "  ") {
			end++
		}
		for method := range strings.SplitSeq(found[1], ",") {
			// A trial's status is not known beforehand, so it is written as zero.
			tr, err := parseTrial(sourceLine{lines[0].where, "000 " + method + " " + found[2]}, lines[1:end])
			if err != nil {
				return nil, err
			}
			all = append(all, tr)
		}
		lines = lines[end:]
	}
	return all, nil
}

func parseTrial(head sourceLine, indented []sourceLine) (*trial, error) {
	var request, given, undo scriptReader
	if !request.read(head.where, head.text) || strings.Contains(head.text, "$") {
		return nil, head.unreadable()
	}
	tr := &trial{request: request.steps[0]}
	for _, line := range indented {
		ok := true
		switch word, rest, _ := strings.Cut(line.text[2:], " "); word {
		case "any-scope":
			tr.anyScope = true
		case "given":
			ok = given.read(line.where, rest)
		case "undo":
			ok = undo.read(line.where, rest)
		default:
			ok = request.read(line.where, line.text)
		}
		if !ok || strings.Contains(line.text, "$") {
			return nil, line.unreadable()
		}
	}
	tr.given, tr.undo = given.steps, undo.steps
	return tr, nil
}

func loadTrials(t *testing.T) []*trial {
	t.Helper()
	var all []*trial
	for _, file := range filesLike(t, "testdata/trials/*.txt") {
		trials, err := parseTrials(file, readFile(t, file))
		if err != nil {
			t.Fatal(err)
		}
		all = append(all, trials...)
	}
	return all
}

func TestAParagraphOfTrialsIsRepeatedForEachValueAndMethod(t *testing.T) {
	trials, err := parseTrials("t.txt", "with a=1\nwith a=2\nGET,DELETE /$a\n  given 204 PUT /$a\n\nGET /3")
	if err != nil {
		t.Fatal(err)
	}
	var got []string
	for _, tr := range trials {
		got = append(got, tr.String())
		for _, st := range tr.given {
			got = append(got, "after "+st.path)
		}
	}
	want := []string{"GET /1", "after /1", "DELETE /1", "after /1", "GET /2", "after /2", "DELETE /2", "after /2", "GET /3"}
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestAMistakeInATrialNamesItsLine(t *testing.T) {
	for _, line := range []string{"200 GET /v3", "GET v3", "GET /$unset", "with a=1", "  given PUT /v3", "  undo   keep a b", "  anyscope"} {
		_, err := parseTrials("t.txt", "GET /v3\n"+line)
		if err == nil || !strings.HasPrefix(err.Error(), "t.txt:2: ") {
			t.Errorf("%q: got %v", line, err)
		}
	}
}
