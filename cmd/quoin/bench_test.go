package main

import (
	"net/http"
	"os"
	"strings"
	"syscall"
	"testing"
)

const briefRun = "bench validate --users 1 --tokens 2 --connections 2 --warm-up 0 --duration 50ms "

func TestBenchWritesATableJSONAndAReport(t *testing.T) {
	sh := newShell(t)
	sh.run(briefRun+"--label first --json first.json", "", "")
	table := sh.run(briefRun+"--label second --compare first.json --html both.html", "", "")
	if !strings.HasPrefix(table, "first\n") || !strings.Contains(table, "\nsecond\n") || !strings.Contains(readText(t, "both.html"), "Side by side") {
		t.Errorf("the runs are not side by side:\n%s", table)
	}
	writeText(t, "third.json", "\uFEFF"+sh.run(briefRun+"--label third --json -", "", ""))
	if table := sh.run("bench report third.json", "", ""); !strings.Contains(table, "validate revoked") {
		t.Errorf("got %s", table)
	}
}

func TestBenchFindsAMistakeBeforeItRuns(t *testing.T) {
	sh := newShell(t)
	t.Setenv("OS_PASSWORD", "wrong")
	writeText(t, "other.json", "{}")
	sh.run(briefRun+"--html missing/report.html", "", "no such file")
	sh.run(briefRun+"--html a --json ./a", "", "a file of its own")
	sh.run(briefRun+"--compare other.json", "", "not what quoin bench --json writes")
	sh.run("bench", "", "expected one scenario")
	if sh.run(briefRun+"--json other.json --html new.html", "", "HTTP 401"); readText(t, "other.json") != "{}" || exists("new.html") {
		t.Error("a run that never began touched its reports")
	}
}

func TestAServerInMemoryKeepsNothing(t *testing.T) {
	dir := t.TempDir()
	t.Chdir(dir)
	t.Setenv("TMPDIR", dir)
	var token string
	for _, status := range []int{http.StatusOK, http.StatusUnauthorized} {
		s := startServing(t, "", "pw", "--memory")
		if s.readUntil("openrc"); token == "" {
			token = s.login()
		}
		s.expect(status, http.MethodGet, "/auth/tokens", token, "")
		s.signal(syscall.SIGTERM)
		s.finish()
	}
	if left, err := os.ReadDir(dir); err != nil || len(left) > 0 {
		t.Errorf("left behind: %v, %v", left, err)
	}
	newShell(t).run("serve --memory --data d", "", "does not go with data")
}
