package differential

import (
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
	onlyQuoin          bool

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

func parseScript(file, text string) (script, error) {
	s := script{name: strings.TrimSuffix(filepath.Base(file), ".txt")}
	caller, tick := "admin", false
	for i, line := range strings.Split(strings.ReplaceAll(text, "\r\n", "\n"), "\n") {
		where := fmt.Sprintf("%s:%d", file, i+1)
		word, rest, _ := strings.Cut(strings.TrimSpace(line), " ")
		switch found := requestLine.FindStringSubmatch(line); {
		case word == "" || word[0] == '#':
		case line == "tick":
			tick = true
		case strings.HasPrefix(line, "as "):
			caller = rest
		case found != nil:
			status, _ := strconv.Atoi(found[2]) // it is three digits
			s.steps = append(s.steps, &step{where: where, tick: tick, caller: caller, name: found[1], status: status, method: found[3], path: found[4], body: found[5]})
			tick = false
		case line[0] != ' ' || len(s.steps) == 0 || !s.steps[len(s.steps)-1].add(word, rest):
			return s, fmt.Errorf("%s: cannot read %q", where, line)
		}
	}
	return s, nil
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

// loadScripts returns the setup, and then each subject.
func loadScripts(t *testing.T) (all []script) {
	t.Helper()
	files, err := filepath.Glob("testdata/*.txt")
	if err != nil || len(files) == 0 {
		t.Fatalf("found no scripts: %v", err)
	}
	for _, file := range append([]string{"testdata/setup"}, files...) {
		text, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		s, err := parseScript(file, string(text))
		if err != nil {
			t.Fatal(err)
		}
		all = append(all, s)
	}
	return all
}
