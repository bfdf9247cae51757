// Package backup writes a store's records to one file, and reads them back.
//
// The file is a zstd stream of:
//
//	the line "quoin backup 1"
//	each record in key order: a length, its key, a length, its value
//	a length of zero
//	the SHA-256 of all that
//
// A length is an unsigned varint. Secrets are as the store has them, sealed. A backup is of one
// revision, so the store may take writes while it is made.
package backup

import (
	"bufio"
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"hash"
	"io"
	"strings"

	"github.com/klauspost/compress/zstd"

	"github.com/quoin-identity/quoin/internal/storage/store"
)

// Version is that of the file's layout. The records have the store's own.
const Version = "1"

const (
	title = "quoin backup "
	// maxRecord is above what any store's record takes, and below what any commit holds.
	maxRecord = 512 << 10
	window    = 4 << 20
)

// Scan is [store.Store.Scan].
type Scan func(context.Context, store.Range, func(key string, value []byte) error) (store.Revision, error)

// Write writes the records as they stood at one moment.
func Write(ctx context.Context, to io.Writer, scan Scan) error {
	compressor, err := zstd.NewWriter(to, zstd.WithWindowSize(window), zstd.WithEncoderConcurrency(1))
	if err != nil {
		return err
	}
	sum := sha256.New()
	out := bufio.NewWriter(io.MultiWriter(compressor, sum))
	record := []byte(title + Version + "\n")
	_, err = scan(ctx, store.Range{}, func(key string, value []byte) error {
		record = append(binary.AppendUvarint(record, uint64(len(key))), key...)
		record = append(binary.AppendUvarint(record, uint64(len(value))), value...)
		_, err := out.Write(record)
		record = record[:0]
		return errors.Join(err, ctx.Err())
	})
	if err != nil {
		return err // with no ending, what was written can't be taken for a backup
	}
	_, err = out.Write(append(record, 0))
	err = errors.Join(err, out.Flush())
	if err == nil {
		_, err = compressor.Write(sum.Sum(nil))
	}
	return errors.Join(err, compressor.Close())
}

// The errors of [Read].
var (
	ErrNotBackup = errors.New("the file is not a Quoin backup, or its start is damaged")
	ErrDamaged   = errors.New("the backup is damaged or cut short")
)

// reader hashes what it has handed out.
type reader struct {
	*bufio.Reader
	sum    hash.Hash
	buffer []byte
}

// field returns bytes that last until the next call.
func (r *reader) field(most int) ([]byte, error) {
	length, err := binary.ReadUvarint(r)
	if err != nil {
		return nil, err
	}
	if length > uint64(most) {
		return nil, errors.New("a record is too long")
	}
	_, err = io.ReadFull(r, r.buffer[:length])
	r.sum.Write(binary.AppendUvarint(nil, length))
	r.sum.Write(r.buffer[:length])
	return r.buffer[:length], err
}

// Read visits each record, and returns how many there were. None can be trusted until
// it has returned no error. A value is valid only during its visit.
func Read(from io.Reader, visit func(key string, value []byte) error) (records int, err error) {
	plain, err := zstd.NewReader(from, zstd.WithDecoderMaxWindow(2*window), zstd.WithDecoderConcurrency(1))
	if err != nil {
		return 0, err
	}
	defer plain.Close()
	r := &reader{bufio.NewReader(plain), sha256.New(), make([]byte, maxRecord)}
	if err := r.readTitle(); err != nil {
		return 0, err
	}
	for last := ""; ; records++ {
		field, err := r.field(maxRecord)
		if err == nil && len(field) == 0 {
			return records, r.readEnd()
		}
		key := string(field)
		if err == nil {
			field, err = r.field(maxRecord - len(key))
		}
		if err == nil && (key <= last || key[0] == '!' || len(field) == 0) {
			err = errors.New("a record is out of place")
		}
		if err != nil {
			return 0, fmt.Errorf("%w after %d records: %w", ErrDamaged, records, err)
		}
		if err := visit(key, field); err != nil {
			return 0, err
		}
		last = key
	}
}

func (r *reader) readTitle() error {
	line, err := r.ReadSlice('\n')
	version, titled := strings.CutPrefix(string(line), title)
	switch {
	case err != nil && !errors.Is(err, io.EOF) && !errors.Is(err, bufio.ErrBufferFull):
		return fmt.Errorf("%w: %w", ErrNotBackup, err)
	case err != nil || !titled:
		return ErrNotBackup
	case version != Version+"\n":
		return fmt.Errorf("the backup has version %.20q, and this release reads version %s: run a newer release", strings.TrimSpace(version), Version)
	}
	r.sum.Write(line)
	return nil
}

func (r *reader) readEnd() error {
	rest, err := io.ReadAll(io.LimitReader(r, sha256.Size+1))
	if err == nil && !bytes.Equal(rest, r.sum.Sum(nil)) {
		err = errors.New("its checksum is wrong")
	}
	if err != nil {
		return fmt.Errorf("%w: %w", ErrDamaged, err)
	}
	return nil
}
