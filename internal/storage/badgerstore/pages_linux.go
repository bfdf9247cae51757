package badgerstore

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/dgraph-io/badger/v4/table"
	"golang.org/x/sys/unix"
)

// unmapPages takes the pages of some tables out of this process, until they are next read. Badger
// does not say where it has mapped them, but the kernel does. If it will not, they stay.
func unmapPages(dir string, ids map[uint64]bool) {
	dir, _ = filepath.Abs(dir)
	dir, err := filepath.EvalSymlinks(dir)
	if err != nil {
		return
	}
	mappings, _ := os.ReadFile("/proc/self/maps")
	for line := range strings.Lines(string(mappings)) {
		_, name, _ := strings.Cut(strings.TrimSuffix(line, "\n"), " "+dir+"/")
		if id, ok := table.ParseFileID(name); !ok || !ids[id] || name != table.IDToFilename(id) {
			continue
		}
		var from, to uintptr
		if _, err := fmt.Sscanf(line, "%x-%x", &from, &to); err == nil {
			_, _, _ = unix.Syscall(unix.SYS_MADVISE, from, to-from, unix.MADV_DONTNEED)
		}
	}
}
