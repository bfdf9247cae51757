package imports_test

import (
	"bytes"
	"io/fs"
	"os"
	"path"
	"strings"
	"testing"
)

// maxPackageLines is the size past which a package usually has a second job.
const maxPackageLines = 2000

func TestNoPackageIsTooLargeToRead(t *testing.T) {
	root, lines := os.DirFS("../.."), map[string]int{}
	err := fs.WalkDir(root, ".", func(file string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && file != "." && strings.HasPrefix(entry.Name(), "."):
			return fs.SkipDir
		case path.Ext(file) != ".go" || strings.HasSuffix(file, "_test.go"):
			return nil
		}
		source, err := fs.ReadFile(root, file)
		lines[path.Dir(file)] += bytes.Count(source, []byte("\n"))
		return err
	})
	if err != nil || len(lines) < 50 {
		t.Fatalf("read %d packages: %v", len(lines), err)
	}
	for pkg, count := range lines {
		if count > maxPackageLines {
			t.Errorf("%s has %d lines of source, which is more than %d: split it", pkg, count, maxPackageLines)
		}
	}
}
