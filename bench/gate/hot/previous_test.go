package hot

import (
	"bytes"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/perf/benchfmt"

	"github.com/quoin-identity/quoin/bench/internal/verdict"
	"github.com/quoin-identity/quoin/internal/testsupport/must"
)

const (
	// margin is how many times as long as before a path may take, in the median round.
	margin = 1.15

	here = "bench/gate/hot"
)

var rounds = verdict.Rounds{Least: 11, Most: 61}

// git runs at the root of a repository, and returns nothing if it fails.
func git(b testing.TB, root string, args ...string) string {
	output, err := exec.CommandContext(b.Context(), "git", append([]string{"-C", root}, args...)...).Output()
	if err != nil {
		return ""
	}
	return strings.TrimSpace(string(output))
}

// previousMain returns the commit to compare with, or nothing if the repository has no commit
// from before this change with the benchmarks.
func previousMain(b testing.TB, root string) string {
	head, changed := git(b, root, "rev-parse", "HEAD"), git(b, root, "status", "--porcelain") != ""
	base := git(b, root, "merge-base", "HEAD", "origin/main")
	if base == "" || (base == head && !changed) {
		base = git(b, root, "merge-base", "HEAD", "main")
	}
	if base == "" || (base == head && !changed) {
		// On main itself, where one landing may be many commits.
		at, _ := strconv.ParseInt(git(b, root, "log", "-1", "--format=%ct"), 10, 64)
		base = git(b, root, "rev-list", "-1", "--first-parent", "--before="+time.Unix(at, 0).Add(-24*time.Hour).Format(time.RFC3339), "HEAD")
	}
	if base != "" && git(b, root, "ls-tree", base, here) != "" {
		return base
	}
	// The benchmarks are younger than that. In a shallow clone they only seem to be.
	first, _, _ := strings.Cut(git(b, root, "rev-list", "--reverse", "HEAD", "--", here), "\n")
	if first == head || git(b, root, "rev-parse", "--is-shallow-repository") == "true" {
		return ""
	}
	return first
}

func run(b *testing.B, dir string, command ...string) []byte {
	b.Helper()
	cmd := exec.CommandContext(b.Context(), command[0], command[1:]...)
	cmd.Dir = dir
	output, err := cmd.CombinedOutput()
	if err != nil {
		b.Fatalf("%v: %v\n%s", command, err, output)
	}
	return output
}

// revision is this package's benchmarks as some tree has them, and their times by path.
type revision struct {
	binary string
	times  map[string][]float64
}

func build(b *testing.B, tree string) *revision {
	r := &revision{filepath.Join(b.TempDir(), "hot"), map[string][]float64{}}
	run(b, tree, "go", "test", "-c", "-o", r.binary, "./"+here)
	return r
}

// measure runs the paths that match a pattern once, in a new process on one processor.
func (r *revision) measure(b *testing.B, pattern string) {
	output := run(b, "", r.binary, "-test.run=^$", "-test.bench=^BenchmarkPath$/"+pattern, "-test.benchtime=25ms", "-test.cpu=1")
	for results := benchfmt.NewReader(bytes.NewReader(output), ""); results.Scan(); {
		if result, ok := results.Result().(*benchfmt.Result); ok {
			name := strings.TrimPrefix(result.Name.String(), "Path/")
			seconds, _ := result.Value("sec/op")
			r.times[name] = append(r.times[name], seconds)
		}
	}
}

// measureBoth changes the order from round to round, so that neither side always gains or loses
// by running first.
func measureBoth(b *testing.B, before, after *revision, round int, pattern string) {
	first, second := before, after
	if round%2 == 1 {
		first, second = after, before
	}
	first.measure(b, pattern)
	second.measure(b, pattern)
}

// slowdown returns how many times as long a path takes, in runs that were made side by side. It
// uses the runs that there are, and then makes more of that path alone.
func slowdown(b *testing.B, before, after *revision, name string) verdict.Figure {
	round := -1
	return verdict.Measure(rounds, margin, func() float64 {
		round++
		if round == len(after.times[name]) {
			measureBoth(b, before, after, round, "^"+regexp.QuoteMeta(name)+"$")
		}
		return after.times[name][round] / before.times[name][round]
	})
}

// BenchmarkAgainstPreviousMain compares with the commit that QUOIN_GATE_BASE names, if it is set.
func BenchmarkAgainstPreviousMain(b *testing.B) {
	root, tree := "../../..", b.TempDir()
	base := os.Getenv("QUOIN_GATE_BASE")
	if base == "" {
		base = previousMain(b, root)
	}
	if base == "" {
		b.Fatalf("there is nothing to compare with, as git has no earlier commit with %s; in a shallow clone, run git fetch --unshallow", here)
	}
	archive := filepath.Join(b.TempDir(), "base.tar")
	run(b, root, "git", "archive", "--output", archive, "--end-of-options", base)
	run(b, tree, "tar", "-xf", archive)
	before, after := build(b, tree), build(b, root)

	for round := range rounds.Least {
		measureBoth(b, before, after, round, ".")
	}
	fmt.Println("Time taken, over that of", git(b, root, "log", "-1", "--format=%h %s", base))
	compared := 0
	for _, name := range slices.Sorted(maps.Keys(after.times)) {
		if before.times[name] == nil {
			fmt.Printf("  %-24s is new\n", name)
			continue
		}
		compared++
		ratio := slowdown(b, before, after, name)
		fmt.Printf("  %-24s %v\n", name, ratio)
		if ratio.Median() > margin {
			b.Errorf("%s takes %.2f times as long as it did, and the most allowed is %v", name, ratio.Median(), margin)
		}
	}
	if compared == 0 {
		b.Fatalf("%s has none of today's paths", base)
	}
	b.ReportMetric(0, "ns/op")
}

func TestThePreviousMainIsWhereAChangeBegan(t *testing.T) {
	root := t.TempDir()
	if git(t, root, "init", "--initial-branch=main") == "" {
		t.Skip("there is no git")
	}
	commit := func(file, date string) string {
		must.Do(os.MkdirAll(filepath.Join(root, here), 0o700))
		must.Do(os.WriteFile(filepath.Join(root, file), []byte(date), 0o600))
		t.Setenv("GIT_COMMITTER_DATE", date+":00:00Z")
		git(t, root, "add", ".")
		git(t, root, "-c", "user.name=test", "-c", "user.email=test@example.com", "-c", "commit.gpgsign=false", "commit", "-m", date)
		return git(t, root, "rev-parse", "HEAD")
	}
	expect := func(when, want string) {
		t.Helper()
		if got := previousMain(t, root); got != want {
			t.Errorf("%s: got %q, want %q", when, got, want)
		}
	}
	commit("README", "2030-01-01T00")
	expect("before there are benchmarks", "")
	first := commit(here+"/paths", "2030-01-03T00")
	expect("at the commit that adds them", "")
	landed := commit("README", "2030-01-03T01")
	expect("on their first day", first)
	commit("README", "2030-01-05T00")
	tip := commit("README", "2030-01-05T01")
	expect("on main", landed)
	for depth, want := range map[string]string{"1": "", "2": "", "3": landed} {
		clone := t.TempDir()
		git(t, root, "clone", "--no-local", "--depth", depth, ".", clone)
		if got := previousMain(t, clone); got != want || git(t, clone, "rev-parse", "HEAD") != tip {
			t.Errorf("in a clone of depth %s: got %q, want %q", depth, got, want)
		}
	}
	must.Do(os.WriteFile(filepath.Join(root, "README"), nil, 0o600))
	expect("with changes that are not committed", tip)
	git(t, root, "switch", "--create", "topic")
	commit("README", "2030-01-09T00")
	commit("README", "2030-01-11T00")
	expect("on a branch", tip)
	git(t, root, "update-ref", "refs/remotes/origin/main", first)
	expect("in a clone", first)
}
