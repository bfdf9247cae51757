package badgerstore

import (
	"encoding/binary"
	"hash/crc32"
	"os"
	"path/filepath"

	"github.com/quoin-identity/quoin/internal/storage/store"
)

// acknowledgedFile holds a revision that Badger has made durable, and its checksum. It is not
// synced: it may be behind, and is never ahead unless Badger's files have lost something.
const acknowledgedFile = "ACKNOWLEDGED"

type acknowledged struct{ *os.File }

func openAcknowledged(dir string) (acknowledged, error) {
	file, err := os.OpenFile(filepath.Join(dir, acknowledgedFile), os.O_WRONLY|os.O_CREATE, 0o600)
	return acknowledged{file}, err
}

func (a acknowledged) set(revision store.Revision) {
	content := binary.BigEndian.AppendUint64(make([]byte, 0, 12), uint64(revision))
	overwrite(a.File, binary.BigEndian.AppendUint32(content, crc32.ChecksumIEEE(content))) // it may be behind
}

// readAcknowledged returns zero if the file is of no use.
func readAcknowledged(dir string) store.Revision {
	content, err := os.ReadFile(filepath.Join(dir, acknowledgedFile))
	if err != nil || len(content) != 12 || crc32.ChecksumIEEE(content[:8]) != binary.BigEndian.Uint32(content[8:]) {
		return 0
	}
	return store.Revision(binary.BigEndian.Uint64(content))
}
