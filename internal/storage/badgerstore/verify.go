package badgerstore

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/options"
	"github.com/dgraph-io/badger/v4/table"
	"github.com/dgraph-io/badger/v4/y"

	"github.com/quoin-identity/quoin/internal/storage/store"
)

// verify reads a closed store, and changes nothing. Badger takes damage for a write
// that a crash cut short: it would cut its log there, delete the tables that its
// manifest has lost, and open without the revocations that they held.
func verify(dir string, settings badger.Options) error {
	reached, err := verifyTables(dir, settings)
	err = errors.Join(err, verifyHeaders(dir))
	if err != nil {
		return err
	}
	for _, path := range filesOf(dir, ".mem") {
		log, err := os.ReadFile(path)
		if err != nil {
			return err
		}
		for _, revision := range revisionsInLog(log) {
			if revision > reached+1 {
				return fmt.Errorf("changes %d to %d, which come before %s, are missing", reached+1, revision-1, filepath.Base(path))
			}
			reached = max(reached, revision)
		}
	}
	if last := readAcknowledged(dir); reached < last {
		return fmt.Errorf("its files hold only %d of the %d changes that were acknowledged (to go on without the rest, delete %s)",
			reached, last, filepath.Join(dir, acknowledgedFile))
	}
	return nil
}

// A log begins with the id of an encryption key, and a random nonce.
const keyIDSize, logHeaderSize = 8, 20

// verifyHeaders checks that no file claims to be encrypted, and that the value log is empty.
func verifyHeaders(dir string) error {
	const registry, ivSize = "Hello Badger", 16
	if text, err := os.ReadFile(filepath.Join(dir, badger.KeyRegistryFileName)); err == nil && string(text[min(ivSize, len(text)):]) != registry {
		return fmt.Errorf("%s can't be read", badger.KeyRegistryFileName)
	}
	for _, path := range logsOf(dir) {
		file, err := os.Open(path)
		if err != nil {
			return err
		}
		var start [64]byte
		_, _ = file.Read(start[:]) // a crash can leave it empty
		clear(start[keyIDSize:logHeaderSize])
		if filepath.Ext(path) == ".mem" {
			clear(start[logHeaderSize:])
		}
		err = file.Close()
		if err != nil || start != [64]byte{} {
			return errors.Join(fmt.Errorf("%s has a bad start", filepath.Base(path)), err)
		}
	}
	return nil
}

func logsOf(dir string) []string { return append(filesOf(dir, ".mem"), filesOf(dir, ".vlog")...) }

// filesOf returns the files with an extension, whose names sort by age.
func filesOf(dir, extension string) (paths []string) {
	entries, _ := os.ReadDir(dir) // Badger reports a directory that can't be read
	for _, entry := range entries {
		if filepath.Ext(entry.Name()) == extension {
			paths = append(paths, filepath.Join(dir, entry.Name()))
		}
	}
	slices.SortStableFunc(paths, func(a, b string) int { return len(a) - len(b) })
	return paths
}

// verifyTables returns the latest revision in the tables that the manifest lists.
func verifyTables(dir string, settings badger.Options) (reached store.Revision, err error) {
	file, err := os.Open(filepath.Join(dir, badger.ManifestFilename))
	if errors.Is(err, fs.ErrNotExist) && len(filesOf(dir, ".sst")) == 0 {
		return 0, nil
	} else if err != nil {
		return 0, err
	}
	defer func() { err = errors.Join(err, file.Close()) }()
	manifest, _, err := badger.ReplayManifestFile(file, settings.ExternalMagicVersion, settings)
	if err != nil {
		return 0, fmt.Errorf("%s: %w", badger.ManifestFilename, err)
	}
	for id := range manifest.Tables {
		content, err := os.ReadFile(table.NewFilename(id, dir))
		if err != nil {
			return 0, err
		}
		revision, ok := revisionInTable(content, id)
		if !ok {
			return 0, fmt.Errorf("%s fails its checksum", table.IDToFilename(id))
		}
		reached = max(reached, revision)
	}
	return reached, nil
}

func revisionInTable(content []byte, id uint64) (revision store.Revision, ok bool) {
	defer func() { ok = recover() == nil && ok }() // Badger panics on a damaged index
	t, err := table.OpenInMemoryTable(slices.Clip(content), id, &table.Options{Compression: options.None})
	if err != nil || t.VerifyChecksum() != nil {
		return 0, false
	}
	entries := t.NewIterator(0)
	defer func() { _ = entries.Close() }() // the table is only in memory
	entries.Seek(y.KeyWithTs([]byte(revisionKey), ^uint64(0)))
	if entries.Valid() && string(y.ParseKey(entries.Key())) == revisionKey {
		revision = store.Revision(binary.BigEndian.Uint64(entries.Value().Value))
	}
	return revision, true
}

// revisionsInLog returns the commits that Badger would replay from a write-ahead log.
// An entry is two bytes of flags, the lengths of its key and its value, its expiry, that
// key with an 8-byte version, that value, and a checksum.
func revisionsInLog(log []byte) (revisions []store.Revision) {
	const versionSize, endsCommit = 8, 1 << 7
	var pending store.Revision
	for log = log[min(logHeaderSize, len(log)):]; len(log) > 2; {
		var lengths [3]uint64
		at := 2
		for i := range lengths {
			length, size := binary.Uvarint(log[at:])
			if size <= 0 || length > uint64(len(log)) {
				return revisions
			}
			lengths[i], at = length, at+size
		}
		valueAt := at + int(lengths[0])
		end := valueAt + int(lengths[1])
		if lengths[0] < versionSize || end+crc32.Size > len(log) || crc32.Checksum(log[:end], y.CastagnoliCrcTable) != binary.BigEndian.Uint32(log[end:]) {
			break
		}
		if log[0]&endsCommit != 0 {
			revisions = append(revisions, pending)
		} else if string(log[at:valueAt-versionSize]) == revisionKey && lengths[1] == 8 {
			pending = store.Revision(binary.BigEndian.Uint64(log[valueAt:]))
		}
		log = log[end+crc32.Size:]
	}
	return revisions
}

// removeEmptyLogs clears what a crash leaves while Badger makes or deletes a log. It
// would refuse to open with one.
func removeEmptyLogs(dir string) (err error) {
	for _, path := range logsOf(dir) {
		if info, statErr := os.Stat(path); statErr == nil && info.Size() == 0 {
			err = errors.Join(err, os.Remove(path))
		}
	}
	return err
}
