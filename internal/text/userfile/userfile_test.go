package userfile_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/quoin-identity/quoin/internal/text/userfile"
)

func TestEveryUnicodeEncodingIsDecoded(t *testing.T) {
	const text = "name: Zoë 東京 🔑\r\n"
	for _, e := range append(append([]encoding.Encoding{unicode.UTF8BOM, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM),
		utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)}, unicode.All...), utf32.All...) {
		raw, _ := e.NewEncoder().Bytes([]byte(text))
		if got, err := userfile.Decode(raw); err != nil || string(got) != text {
			t.Errorf("%v: got %q, %v", e, got, err)
		}
	}
}

func TestTextInACodePageOrCutShortIsRefused(t *testing.T) {
	for raw, want := range map[string]string{"a: b\nc: Zo\xeb\n": "line 2 is not UTF-8", "\xff\xfea\x00b": "damaged", "\xff\xfea\x00\x00\xd8b\x00": "damaged"} {
		if _, err := userfile.Decode([]byte(raw)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v", raw, err)
		}
	}
}

func TestAMappingIsReadWithItsLinesOrRefusedAtTheRightOne(t *testing.T) {
	path := filepath.Join(t.TempDir(), "file")
	for text, want := range map[string]string{
		"---\n# note\na: &x 1\n\nb: *x\n---\n":                          "3 a=1;5 b=1;",
		"{\n\t\"a\": \"\\\\/\\/\",\n\t\"b\"\n\t: \"\\ud83d\\udd11\"\n}": `2 a=\//;3 b=🔑;`,
		"```yaml\na: 1\n```\n":                                          "line 1: remove the Markdown",
		"// note\n{\n\"a\": 1,\n\"b\": 2\n}":                            "line 1: remove the comment",
		"a: 1\nb:\u00a02\nc: 3\n":                                       "line 2: replace the no-break",
		"[token]\nexpiration = 3600\n":                                  "line 1: this looks like an INI",
		"- a\n":                                                         "line 1: expected lines of the form key: value",
		"a: 1\n---\nb: 2\n":                                             "line 3: a second document",
		"a: @\n":                                                        "line 1: ",
		"a: 1\nb: 2\nc: [x\n":                                           "line 3: ",
		"a: 1\nb: 2\n- c\n":                                             "line 3: ",
		"a: 1\nb: 2\nc: \"x\" y\nd: 4":                                  "line 3: ",
		"a: 1\nb: 2\nc: \"x\nd: \"y\"\n":                                "line 4: ",
		"a: 1\nb: 2\nc: *x\n":                                           "line 3: ",
		"a: 1\nb: 2\nc: \x01\n":                                         "line 3: ",
		"{\n\"a\": \"1\",\n\"b\": \"2\"\n\"c\": \"3\"\n}":               "line 4: ",
	} {
		if err := userfile.WritePrivate(path, []byte(text)); err != nil {
			t.Fatal(err)
		}
		entries, err := userfile.ReadMapping(path)
		got := strings.TrimPrefix(fmt.Sprint(err), path+": ")
		if err == nil {
			got = ""
		}
		for _, e := range entries {
			got += fmt.Sprintf("%d %s=%s;", e.Line, e.Key, e.Value.Value)
		}
		if !strings.HasPrefix(got, want) {
			t.Errorf("%q: got %s, want %s", text, got, want)
		}
	}
}

func TestWritePrivateReplacesAFileWithOneThatOnlyItsOwnerReads(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "file")
	if err := os.WriteFile(path, []byte("old and longer"), 0o644); err != nil {
		t.Fatal(err)
	}
	if err := userfile.WritePrivate(path, []byte("new")); err != nil {
		t.Fatal(err)
	}
	text, _ := os.ReadFile(path)
	entries, _ := os.ReadDir(dir)
	if info, err := os.Stat(path); err != nil || info.Mode().Perm() != 0o600 || string(text) != "new" || len(entries) != 1 {
		t.Errorf("got %q among %v, or a wider mode: %v", text, entries, err)
	}
}
