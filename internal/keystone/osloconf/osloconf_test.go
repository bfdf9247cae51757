package osloconf

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// load writes names and texts, in turn, and reads the first.
func load(t *testing.T, files ...string) (*Config, error) {
	t.Chdir(t.TempDir())
	for i := 0; i < len(files); i += 2 {
		if os.MkdirAll(filepath.Dir(files[i]), 0o700) != nil || os.WriteFile(files[i], []byte(files[i+1]), 0o600) != nil {
			t.Fatal(files[i])
		}
	}
	return Load(files[0])
}

func TestValuesReadAsInOsloConfig(t *testing.T) {
	for text, want := range map[string]string{
		"[g]\nk = a # no comment ; here":                    "a # no comment ; here",
		"[G]\r\nk: a=b\r\n":                                 "a=b",
		"\ufeff[g]\nk = first\n[h]\n[g]\n;c\nk=last":        "last",
		"[g]\nk = ' quoted '":                               " quoted ",
		"[g]\nk = \"half'":                                  "\"half'",
		"[g]\nk = one\n  two\n\tthree\n\nj = four":          "one\ntwo\nthree",
		"[g]\nK = other case":                               "unset",
		"[DEFAULT]\nk = not inherited":                      "unset",
		"[g]\nk =":                                          "",
		"[g]\nk = $$a \\$b c$ $1 ^x$":                       "$a $b c$ $1 ^x$",
		"[DEFAULT]\na=1\n[h]\nb=$a\n[g]\nc=3\nk=$a${h.b}$c": "113",
		"[DEFAULT]\nformer = old":                           "old",
	} {
		c, err := load(t, "a.conf", text)
		if err != nil {
			t.Fatal(err)
		}
		if got := c.Text("g", "k", "unset", Name{Default, "former"}); got != want || c.Err() != nil {
			t.Errorf("%q: got %q, want %q: %v", text, got, want, c.Err())
		}
	}
}

func TestADirectoryWinsOverTheFileAndAVariableOverBoth(t *testing.T) {
	t.Setenv("OS_G__C", "3")
	c, err := load(t, "a.conf", "[g]\na=1\nb=1\nc=1\nlist=x, y,\non=Yes\nother=", "a.conf.d/2.conf", "[g]\nb=2\nc=2", "a.conf.d/1.conf", "[g]\nb=9", "a.conf.d/3.conf.bak", "broken")
	if err != nil {
		t.Fatal(err)
	}
	got := fmt.Sprint(c.Int("g", "a", 0), c.Int("g", "b", 0), c.Int("g", "c", 0), c.List("g", "list", nil), c.Bool("g", "on", false), c.All("g", "b"), c.Unasked(), c.Err())
	if want := "1 2 3 [x y] true [1 9 2] [[g] other] <nil>"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestAMistakeNamesItsLineAndNotItsText(t *testing.T) {
	for _, text := range []string{"\nk = hunter2", "[g]\nhunter2", "[g]\n  k = hunter2", "\n[hunter2", "[g]\n= hunter2", "[g]\nk = hunter2", "[g]\nk = 1$hunter2", "[g]\nk = $k hunter2"} {
		c, err := load(t, "a.conf", text)
		if err == nil {
			c.Int("g", "k", 0)
			err = c.Err()
		}
		if err == nil || !strings.Contains(err.Error(), "a.conf: line 2") || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q: got %v", text, err)
		}
	}
}
