package cli

import (
	"strings"
	"testing"

	"github.com/quoin-identity/quoin/internal/testsupport/shelltest"
	"github.com/quoin-identity/quoin/internal/text/userfile"
)

const briefRun = "bench validate --users 1 --tokens 2 --connections 2 --warm-up 0 --duration 50ms "

func TestBenchWritesATableJSONAndAReport(t *testing.T) {
	sh := shelltest.New(t, Root)
	sh.Exec(briefRun+"--label first --json first.json", "", "")
	table := sh.Exec(briefRun+"--label second --compare first.json --html both.html", "", "")
	if !strings.HasPrefix(table, "first\n") || !strings.Contains(table, "\nsecond\n") || !strings.Contains(shelltest.ReadText(t, "both.html"), "Side by side") {
		t.Errorf("the runs are not side by side:\n%s", table)
	}
	shelltest.WriteText(t, "third.json", "\uFEFF"+sh.Exec(briefRun+"--label third --json -", "", ""))
	if table := sh.Exec("bench report third.json", "", ""); !strings.Contains(table, "validate revoked") {
		t.Errorf("got %s", table)
	}
}

func TestBenchFindsAMistakeBeforeItRuns(t *testing.T) {
	sh := shelltest.New(t, Root)
	t.Setenv("OS_PASSWORD", "wrong")
	shelltest.WriteText(t, "other.json", "{}")
	sh.Exec(briefRun+"--html missing/report.html", "", "no such file")
	sh.Exec(briefRun+"--html a --json ./a", "", "a file of its own")
	sh.Exec(briefRun+"--compare other.json", "", "not what quoin bench --json writes")
	sh.Exec("bench", "", "expected one scenario")
	sh.Exec(briefRun+"--json other.json --html new.html", "", "HTTP 401")
	if shelltest.ReadText(t, "other.json") != "{}" || userfile.Exists("new.html") {
		t.Error("a run that never began touched its reports")
	}
}

func TestBenchTakesItsOwnVariablesAndFileAndNotTheServers(t *testing.T) {
	sh := shelltest.New(t, Root)
	t.Setenv("QUOIN_CONFIG", "gone.yaml")
	t.Setenv("QUOIN_BENCH_LABEL", "variable")
	shelltest.WriteText(t, "bench.yaml", "label: file\njson: run.json\nrevokers: 0\n")
	sh.Exec(briefRun+"--config bench.yaml", "", "bench.yaml: line 3: revokers: the number of revokers is 0")
	table := sh.Exec(briefRun+"--config bench.yaml --revokers 1", "", "")
	if !strings.HasPrefix(table, "variable\n") || !userfile.Exists("run.json") {
		t.Errorf("got %s", table)
	}
}
