package bench_test

import (
	"bytes"
	"regexp"
	"strings"
	"testing"

	"github.com/quoin-identity/quoin/bench"
)

func sampleRun(text string, scale float64) *bench.Result {
	return &bench.Result{
		Label: text, Scenario: "validate", Target: text, Connections: 4, Seconds: 2,
		Operations: []bench.Operation{{
			Name: text, Count: 123456, PerSecond: 61728 * scale,
			Percentiles: []bench.Percentile{{Percent: 0}, {Percent: 50, Millis: 0.25 * scale}, {Percent: 99, Millis: 1.2345 * scale}, {Percent: 100, Millis: 90 * scale}},
			Timeline:    []bench.Sample{{Seconds: 1, PerSecond: 6000 * scale, P99Millis: scale}, {Seconds: 2}},
		}},
		Faults: []bench.Fault{{Operation: text, Message: text, Wrong: true, Count: 7}},
	}
}

func TestTheTableHasTheFiguresAndTheFaults(t *testing.T) {
	var table bytes.Buffer
	if err := bench.WriteTable(&table, sampleRun("a\x1b[2J\tb", 1)); err != nil {
		t.Fatal(err)
	}
	text := strings.Join(strings.Fields(table.String()), " ")
	for _, want := range []string{"a [2J b 123,456 61,728 0.25 1.23 - 90 0 7", "WRONG: a [2J b: a [2J b (7 times)"} {
		if !strings.Contains(text, want) {
			t.Errorf("%q is not in %q", want, text)
		}
	}
}

func TestThePageStandsAloneAndKeepsTextAsText(t *testing.T) {
	var page bytes.Buffer
	runs := []*bench.Result{sampleRun(`"><script src=x>`, 1), sampleRun("none", 0), sampleRun("odd", -1), sampleRun("vast", 1e300), {}}
	if err := bench.WriteHTML(&page, runs...); err != nil {
		t.Fatal(err)
	}
	if found := regexp.MustCompile(`<script|<link|<img|url\(|NaN|Inf\b`).FindString(page.String()); found != "" {
		t.Errorf("the page has %s", found)
	}
	if charts := strings.Count(page.String(), "<svg"); charts != 4+3*len(runs) || !strings.Contains(page.String(), "Failed: the server gave wrong answers") {
		t.Errorf("the page has %d charts, or hides the failure", charts)
	}
}
