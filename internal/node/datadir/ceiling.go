package datadir

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"log/slog"
	"os"
	"path/filepath"

	"github.com/quoin-identity/quoin/internal/text/userfile"
)

// ceilingName is the file, beside Badger's, of a stamp in eight bytes and their CRC-32.
const (
	ceilingName = "ISSUED"
	ceilingSize = 12
)

// ceilingFile is a [counter.Ceiling]. It is overwritten in place, which needs no room on the disk.
type ceilingFile struct {
	*os.File
	log     *slog.Logger
	stamp   int64
	failing bool
}

// openCeiling makes the file if there is none. The caller must have the store's lock.
func openCeiling(dir string, log *slog.Logger) (*ceilingFile, error) {
	file, err := os.OpenFile(filepath.Join(dir, ceilingName), os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return nil, fmt.Errorf("opening the record of issue times: %w", err)
	}
	c := &ceilingFile{File: file, log: log}
	content, err := io.ReadAll(io.LimitReader(file, ceilingSize))
	switch {
	case err != nil:
		return nil, errors.Join(fmt.Errorf("reading the record of issue times: %w", err), file.Close())
	case len(content) == 0:
		c.Save(0)
		c.report(userfile.SyncDir(dir))
	case len(content) == ceilingSize && crc32.ChecksumIEEE(content[:8]) == binary.BigEndian.Uint32(content[8:]):
		c.stamp = int64(binary.BigEndian.Uint64(content))
	default:
		return nil, errors.Join(fmt.Errorf("%s is damaged: make sure that the clock is right, and delete it", file.Name()), file.Close())
	}
	return c, nil
}

// Load implements [counter.Ceiling].
func (c *ceilingFile) Load() int64 { return c.stamp }

// Save implements [counter.Ceiling].
func (c *ceilingFile) Save(stamp int64) {
	content := binary.BigEndian.AppendUint64(nil, uint64(stamp))
	content = binary.BigEndian.AppendUint32(content, crc32.ChecksumIEEE(content))
	_, err := c.WriteAt(content, 0)
	if err == nil {
		err = c.Sync()
	}
	c.report(err)
}

// report logs the first of a run of failures.
func (c *ceilingFile) report(err error) {
	if err != nil && !c.failing {
		c.log.Error("issue times are not being saved: after a crash, do not start with the clock set back", "error", err)
	}
	c.failing = err != nil
}
