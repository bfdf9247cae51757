package differential

import (
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tidwall/gjson"

	"github.com/quoin-identity/quoin/internal/storage/state"
)

func TestQuoinAnswersAsKeystoneDoes(t *testing.T) {
	run := state.NewID()[:8]
	keystone := findKeystone(t, run)
	playAll(t, keystone, startQuoin(t, run))
}

func TestQuoinAnswersAsTheScriptsSay(t *testing.T) {
	playAll(t, nil, startQuoin(t, state.NewID()[:8]))
}

// playAll runs every script against Quoin, and against Keystone unless it is nil.
func playAll(t *testing.T, keystone, quoin *server) {
	scripts := loadScripts(t)
	sent := play(t, scripts[0], keystone, quoin)
	if t.Failed() {
		t.Fatal("the setup failed; the Keystone must hold only what its bootstrap made")
	}
	for _, s := range scripts[1:] {
		t.Run(s.name, func(t *testing.T) {
			var peer *server
			if keystone != nil {
				peer = keystone.fork(t)
			}
			sent += play(t, s, peer, quoin.fork(t))
		})
	}
	t.Logf("%d requests were compared", sent)
}

func play(t *testing.T, s script, keystone, quoin *server) (compared int) {
	for _, st := range s.steps {
		if st.tick {
			tick(keystone, quoin)
		}
		ours := quoin.send(t, st)
		if ours.status != st.status {
			t.Errorf("%s: %s %s: Quoin gave %d, want %d: %.300s", st.where, st.method, st.path, ours.status, st.status, ours.body)
		}
		for _, want := range st.has {
			if got := quoin.anonymize(gjson.Get(ours.body, quoin.fill(t, st.where, want.key)).Raw); got != strings.ReplaceAll(want.value, "<run>", quoin.values["run"]) {
				t.Errorf("%s: %s %s: Quoin's %s is %s, want %s", st.where, st.method, st.path, want.key, got, want.value)
			}
		}
		if keystone == nil || st.onlyQuoin {
			continue
		}
		compared++
		for _, problem := range compare(st.differences, keystone, quoin, keystone.send(t, st), ours) {
			t.Errorf("%s: %s %s: %s", st.where, st.method, st.path, problem)
		}
	}
	return compared
}

// tick parts what came before from what comes next. Keystone counts revocations
// in whole seconds by a clock that cannot be moved, so that takes a real wait.
func tick(keystone, quoin *server) {
	if keystone != nil {
		next := time.Now().Truncate(time.Second).Add(time.Second)
		time.Sleep(time.Until(next))
		keystone.values["now"] = next.Add(-time.Millisecond).UTC().Format(time.RFC3339Nano)
	}
	quoin.values["now"] = time.Now().UTC().Format(time.RFC3339Nano)
}

// documented matches a row of a table of differences: its name, what Keystone
// does, what Quoin does, and why.
var documented = regexp.MustCompile("(?m)^\\| `([a-z0-9-]+)` \\|( [^|]+ \\|){3}\r?$")

func TestScriptsAndManualNameTheSameDifferences(t *testing.T) {
	manual, err := os.ReadFile("../../docs/compatibility.md")
	if err != nil {
		t.Fatal(err)
	}
	used := map[string]bool{}
	for _, row := range documented.FindAllStringSubmatch(string(manual), -1) {
		used[row[1]] = false
	}
	for _, s := range loadScripts(t) {
		for _, st := range s.steps {
			for _, d := range st.differences {
				if _, ok := used[d.why]; !ok {
					t.Errorf("%s: docs/compatibility.md has no row for %s", st.where, d.why)
				}
				used[d.why] = true
			}
		}
	}
	for _, a := range slices.Concat(acceptedOutcomes, acceptedInputs) {
		if _, ok := used[a.why]; !ok {
			t.Errorf("accepted_test.go: docs/compatibility.md has no row for %s", a.why)
		}
		used[a.why] = true
	}
	for why, ok := range used {
		if !ok {
			t.Errorf("docs/compatibility.md names %s, which no script or trial shows", why)
		}
	}
}

func TestOnlyALoopbackKeystoneIsUsed(t *testing.T) {
	for authURL, want := range map[string]bool{
		"http://127.0.0.1:15000/v3": true, "http://[::1]/v3/": true, "http://localhost": true,
		"": false, "http://identity.test/v3": false, "http://127.0.0.1.identity.test": false, "http://127.0.0.1@identity.test": false,
	} {
		if _, got := loopbackBase(authURL); got != want {
			t.Errorf("%q: got %t, want %t", authURL, got, want)
		}
	}
}

func TestAMistakeInAScriptNamesItsLine(t *testing.T) {
	for _, line := range []string{"GET /v3", "200 GET v3", "  differ a 200", "  differs a", "keep a b", "  only keystone"} {
		if _, err := parseScript("s.txt", "200 GET /v3\n"+line); err == nil || !strings.HasPrefix(err.Error(), "s.txt:2: ") {
			t.Errorf("%q: got %v", line, err)
		}
	}
}
