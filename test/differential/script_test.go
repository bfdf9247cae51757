package differential

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
)

// script is the requests of one subject.
type script struct {
	name  string
	steps []*step
}

// step is one request, and what is known of its replies.
type step struct {
	// where is the file and the line.
	where              string
	tick               bool
	caller             string
	method, path, body string
	headers            []pair
	// oauth1 is the keys and secrets that sign the request, if any do.
	oauth1    string
	onlyQuoin bool

	status      int
	name        string
	keeps, has  []pair
	differences []difference
}

type pair struct{ key, value string }

// difference is an intended one: Keystone's status, or else a path in the replies.
type difference struct {
	why    string
	status int
	path   string
}

var requestLine = regexp.MustCompile(`^(?:([\w-]+) = )?(\d{3}) ([A-Z]+) (/\S*)(?: (.+))?$`)

// scriptReader gathers steps, a line at a time.
type scriptReader struct {
	steps []*step
	// caller and tick are for the next step. The first caller is the admin.
	caller string
	tick   bool
}

// read reports whether a line is a good one.
func (r *scriptReader) read(where, line string) bool {
	word, rest, _ := strings.Cut(strings.TrimSpace(line), " ")
	switch found := requestLine.FindStringSubmatch(line); {
	case word == "" || word[0] == '#':
	case line == "tick":
		r.tick = true
	case strings.HasPrefix(line, "as "):
		r.caller = rest
	case found != nil:
		status, _ := strconv.Atoi(found[2]) // it is three digits
		r.steps = append(r.steps, &step{
			where: where, tick: r.tick, caller: cmp.Or(r.caller, "admin"),
			name: found[1], status: status, method: found[3], path: found[4], body: found[5],
		})
		r.tick = false
	default:
		return line[0] == ' ' && len(r.steps) > 0 && r.steps[len(r.steps)-1].add(word, rest)
	}
	return true
}

// sourceLine is a line of a file, with the file's name and the line's number.
type sourceLine struct{ where, text string }

func sourceLines(file, text string) []sourceLine {
	var lines []sourceLine
	for i, line := range strings.Split(strings.ReplaceAll(text, "\r\n", "\n"), "\n") {
		lines = append(lines, sourceLine{fmt.Sprintf("%s:%d", file, i+1), line})
	}
	return lines
}

func (l sourceLine) unreadable() error { return fmt.Errorf("%s: cannot read %q", l.where, l.text) }

func parseScript(file, text string) (script, error) {
	var r scriptReader
	for _, line := range sourceLines(file, text) {
		if !r.read(line.where, line.text) {
			return script{}, line.unreadable()
		}
	}
	return script{name: strings.TrimSuffix(filepath.Base(file), ".txt"), steps: r.steps}, nil
}

// add applies an indented line, and reports whether it is a good one.
func (s *step) add(word, rest string) bool {
	key, value, both := strings.Cut(rest, " ")
	switch word {
	case "only":
		s.onlyQuoin = true
		return rest == "quoin"
	case "header":
		s.headers = append(s.headers, pair{strings.TrimSuffix(key, ":"), value})
	case "oauth1":
		s.oauth1 = rest
	case "keep":
		s.keeps = append(s.keeps, pair{key, value})
	case "has":
		s.has = append(s.has, pair{key, value})
	case "differs":
		for field := range strings.FieldsSeq(value) {
			if status, err := strconv.Atoi(field); err == nil {
				s.differences = append(s.differences, difference{why: key, status: status})
			} else {
				s.differences = append(s.differences, difference{why: key, path: field})
			}
		}
	default:
		return false
	}
	return both
}

func readFile(t *testing.T, file string) string {
	t.Helper()
	text, err := os.ReadFile(file)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

// filesLike returns the files that match a pattern, of which there must be some.
func filesLike(t *testing.T, pattern string) []string {
	t.Helper()
	files, err := filepath.Glob(pattern)
	if err != nil || len(files) == 0 {
		t.Fatalf("found nothing like %s: %v", pattern, err)
	}
	return files
}

func loadScript(t *testing.T, file string) script {
	t.Helper()
	s, err := parseScript(file, readFile(t, file))
	if err != nil {
		t.Fatal(err)
	}
	return s
}

// loadScripts returns the setup, and then each subject.
func loadScripts(t *testing.T) []script {
	t.Helper()
	all := []script{loadScript(t, "testdata/setup")}
	for _, file := range filesLike(t, "testdata/*.txt") {
		all = append(all, loadScript(t, file))
	}
	return all
}
