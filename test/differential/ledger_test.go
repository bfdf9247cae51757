package differential

import (
	"regexp"
	"strings"
	"testing"
)

// finding is one difference between Keystone and Quoin.
type finding struct {
	// rules is the name of the regime, or of the one rule whose input was compared.
	rules           string
	request, caller string
	// change is what Keystone has, an arrow, and what Quoin has.
	change string
}

// acceptance is an intended difference. In each of its patterns, * is any text and |
// parts alternatives, every one of which must occur.
type acceptance struct {
	// why names a row of docs/compatibility.md.
	why string
	finding
}

func (f finding) fields() []string { return []string{f.rules, f.request, f.caller, f.change} }

// ledger knows which of the intended differences have occurred.
type ledger struct{ entries []ledgerEntry }

type ledgerEntry struct {
	acceptance
	// alternatives holds those of each field of a finding.
	alternatives [][]*alternative
}

type alternative struct {
	text     string
	pattern  *regexp.Regexp
	occurred bool
}

func newLedger(accepted []acceptance) *ledger {
	l := &ledger{}
	for _, a := range accepted {
		entry := ledgerEntry{acceptance: a}
		for _, field := range a.fields() {
			var alternatives []*alternative
			for text := range strings.SplitSeq(field, "|") {
				pattern := "^" + strings.ReplaceAll(regexp.QuoteMeta(text), `\*`, ".*") + "$"
				alternatives = append(alternatives, &alternative{text: text, pattern: regexp.MustCompile(pattern)})
			}
			entry.alternatives = append(entry.alternatives, alternatives)
		}
		l.entries = append(l.entries, entry)
	}
	return l
}

// match returns the first alternative of each field that fits a finding, or nil if a field has none.
func (e ledgerEntry) match(f finding) []*alternative {
	var matched []*alternative
	for i, text := range f.fields() {
		for _, a := range e.alternatives[i] {
			if a.pattern.MatchString(text) {
				matched = append(matched, a)
				break
			}
		}
		if len(matched) == i {
			return nil
		}
	}
	return matched
}

// covers reports whether a finding is intended, and notes that it has occurred.
func (l *ledger) covers(f finding) bool {
	for _, entry := range l.entries {
		matched := entry.match(f)
		for _, a := range matched {
			a.occurred = true
		}
		if matched != nil {
			return true
		}
	}
	return false
}

// stale names each alternative that has not occurred.
func (l *ledger) stale() []string {
	var found []string
	for _, entry := range l.entries {
		for _, alternatives := range entry.alternatives {
			for _, a := range alternatives {
				if !a.occurred {
					found = append(found, entry.why+": "+a.text)
				}
			}
		}
	}
	return found
}

func (l *ledger) checkAllOccurred(t *testing.T) {
	for _, text := range l.stale() {
		t.Errorf("an accepted difference did not occur: %s", text)
	}
}

func TestAnAcceptanceCoversOnlyWhatItSaysAndMustOccur(t *testing.T) {
	l := newLedger([]acceptance{{"why", finding{"open", "GET /v3/a/*|PUT /v3/a", "*/lax", "200 -> 403"}}})
	for f, want := range map[finding]bool{
		{"open", "GET /v3/a/b", "stranger/lax", "200 -> 403"}:    true,
		{"defaults", "PUT /v3/a", "stranger/lax", "200 -> 403"}:  false,
		{"open", "PUT /v3/a/b", "stranger/lax", "200 -> 403"}:    false,
		{"open", "PUT /v3/a", "stranger/enforced", "200 -> 403"}: false,
		{"open", "GET /v3/a/b", "stranger/lax", "403 -> 200"}:    false,
	} {
		if l.covers(f) != want {
			t.Errorf("%v: covered is %t", f, !want)
		}
	}
	got := strings.Join(l.stale(), "\n")
	if got != "why: PUT /v3/a" {
		t.Errorf("what did not occur is %q", got)
	}
}
