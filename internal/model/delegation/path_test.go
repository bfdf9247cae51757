package delegation

import (
	"math/rand/v2"
	"regexp"
	"strings"
	"testing"
)

func matchPath(pattern, path string) bool {
	d := &Resolved{Rules: []*AccessRule{{Path: "/first/rule/**"}, {Path: pattern}}}
	return d.Permits("", "", path)
}

func TestAPatternMatchesWhatItsRegularExpressionDoes(t *testing.T) {
	r := rand.New(rand.NewPCG(3, 3))
	parts := [][2]string{{"/", "/"}, {"a", "a"}, {"b.", `b\.`}, {"*a", "[^/]+a"}, {"*/", "[^/]+/"}, {"**", ".*"}, {"{id}", "[^/]+"}, {"}", "}"}}
	matches := 0
	for range 5000 {
		var pattern, expression, path string
		for range r.IntN(5) {
			part := parts[r.IntN(len(parts))]
			pattern, expression = pattern+part[0], expression+part[1]
		}
		for range r.IntN(6) {
			path += []string{"/", "a", "b.", "}", strings.Repeat("a", 58+r.IntN(80))}[r.IntN(5)]
		}
		want := regexp.MustCompile("^" + expression + "$").MatchString(path)
		if matchPath(pattern, path) != want {
			t.Fatalf("%q against %q: want %v", pattern, path, want)
		} else if want {
			matches++
		}
	}
	if matches < 200 {
		t.Errorf("only %d cases match", matches)
	}
}

func TestAnUnclosedBraceIsTextAndAnOverlongPathMatchesNothing(t *testing.T) {
	if !matchPath("/{a", "/{a") || matchPath("/{a", "/b") || matchPath("/**", "/"+strings.Repeat("a", maxPath)) {
		t.Error("a wrong answer")
	}
}
