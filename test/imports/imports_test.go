// Package imports_test holds the module's packages to their size, and to the directions in
// which they may import each other.
package imports_test

import (
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path"
	"slices"
	"strconv"
	"strings"
	"testing"
)

const module = "github.com/quoin-identity/quoin/"

// rooms gives each top folder the others that it may import, and the reason.
var rooms = map[string]struct{ may, why string }{
	"format":   {"", "a second program can read tokens with it alone"},
	"revindex": {"", "it is a pure data structure"},
	"internal": {"format revindex", "the public packages are built on it"},
	"engine":   {"format revindex internal", "it is the library without HTTP"},
	"kds":      {"internal", "it needs only the store"},
	"httpapi":  {"format engine kds internal", "it serves the engine and the key distribution server"},
	"bench":    {"format revindex internal engine kds httpapi", "the command is built on it"},
	"cmd":      {"format revindex internal engine kds httpapi bench", "it wires the rest together"},
	"test":     {"format revindex internal engine kds httpapi bench", "it tests the rest"},
}

// commandOrder is the packages of the command, in order. Each may import only those before it.
var commandOrder = []string{"cmd/quoin/internal/config", "cmd/quoin/internal/server", "cmd/quoin/internal/cli", "cmd/quoin"}

// groups is the folders of internal, in order. Each may import only those before it.
var groups = []string{"fault", "text", "fair", "socket", "storage", "model", "auth", "keydist", "node", "keystone", "ops"}

// groupOf returns the place in groups of a file or a package under internal, or -1.
func groupOf(path string) int {
	return slices.Index(groups, strings.Split(path+"/", "/")[1])
}

// apiOrder is the packages of httpapi/internal that others of them may import, in order. Each may
// import only those before it. One that is not listed may import them all, and only package
// httpapi, which mounts it, may import it.
var apiOrder = []string{"routing", "stream", "pipeline", "crud", "discoveryapi", "resourceapi", "identityapi", "roleapi", "catalogapi", "authapi", "delegateapi", "kdsapi"}

// apiPlace returns the place of a package of httpapi in their order.
func apiPlace(pkg string) int {
	place := slices.Index(apiOrder, path.Base(pkg))
	switch {
	case pkg == "httpapi":
		return len(apiOrder) + 1
	case place < 0:
		return len(apiOrder)
	}
	return place
}

// support is test support, which may import anything and which only tests may import.
const support = "internal/testsupport"

func checkImport(t *testing.T, file, imported string) {
	from, _, _ := strings.Cut(file, "/")
	ours, isOurs := strings.CutPrefix(imported, module)
	to, _, _ := strings.Cut(ours, "/")
	switch room := rooms[from]; {
	case imported == "C":
		t.Errorf("%s uses cgo", file)
	case strings.HasPrefix(imported, "go.etcd.io/etcd/server/"):
		t.Errorf("%s would put etcd's server in the binary", file)
	case strings.HasPrefix(ours, support) && from != "test":
		t.Errorf("%s imports test support", file)
	case from == "cmd" && !slices.Contains(commandOrder, path.Dir(file)):
		t.Errorf("%s is in none of the command's packages", file)
	case from == "cmd" && slices.Index(commandOrder, ours) > slices.Index(commandOrder, path.Dir(file)):
		t.Errorf("%s may not import %s, which comes later", file, ours)
	case from == "internal" && groupOf(file) < 0:
		t.Errorf("%s is in no group", file)
	case from == "internal" && isOurs && to == from && groupOf(ours) > groupOf(file):
		t.Errorf("%s may not import %s, whose group comes later", file, ours)
	case from == "httpapi" && isOurs && to == from && apiPlace(ours) >= apiPlace(path.Dir(file)):
		t.Errorf("%s may not import %s, which does not come before it", file, ours)
	case isOurs && to != from && !slices.Contains(strings.Fields(room.may), to):
		t.Errorf("%s may not import %s: %s", file, ours, room.why)
	case file == "revindex/hugepage_linux.go" && imported == "syscall": // only for advice on its own memory
	case (from == "format" || from == "revindex") && slices.Contains([]string{"os", "net", "net/http", "syscall"}, imported):
		t.Errorf("%s may not import %s: it does no I/O", file, imported)
	}
}

func TestPackagesImportOnlyInTheirDirection(t *testing.T) {
	root, checked := os.DirFS("../.."), 0
	err := fs.WalkDir(root, ".", func(file string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && (file == support || (file != "." && strings.HasPrefix(entry.Name(), "."))):
			return fs.SkipDir
		case path.Ext(file) != ".go" || strings.HasSuffix(file, "_test.go"):
			return nil
		}
		parsed, err := parser.ParseFile(token.NewFileSet(), path.Join("../..", file), nil, parser.ImportsOnly)
		if err != nil {
			return err
		}
		for _, spec := range parsed.Imports {
			imported, _ := strconv.Unquote(spec.Path.Value)
			checkImport(t, file, imported)
			checked++
		}
		return nil
	})
	if err != nil || checked < 100 {
		t.Errorf("checked %d imports: %v", checked, err)
	}
}
