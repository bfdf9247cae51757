// Package userfile reads the text that users hand us, however their editor
// saved it, and writes the files that only they may read.
//
// A file is written whole or not at all, and is durable when the call returns. The package keeps
// nothing between calls, so it is safe for concurrent use.
package userfile

import (
	"bufio"
	"bytes"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// Read returns a text file's content as [Decode] gives it.
func Read(path string) ([]byte, error) {
	raw, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	text, err := Decode(raw)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return text, nil
}

// Decode turns UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, into
// plain UTF-8. Other encodings can't be told apart, and are refused.
func Decode(raw []byte) ([]byte, error) {
	text := raw
	if wide := detect(raw); wide != nil {
		var err error
		text, err = wide.NewDecoder().Bytes(raw)
		if err != nil || bytes.ContainsRune(text, utf8.RuneError) {
			return nil, errors.New("the text is damaged UTF-16 or UTF-32")
		}
	}
	text = bytes.TrimPrefix(text, []byte("\uFEFF"))
	if !utf8.Valid(text) {
		line := 1
		for content := range bytes.Lines(text) {
			if !utf8.Valid(content) {
				break
			}
			line++
		}
		return nil, fmt.Errorf("line %d is not UTF-8; save the text as UTF-8", line)
	}
	return text, nil
}

var lineEnds = strings.NewReplacer("\r\n", "\n", "\r", "\n")

// Lines splits text at each CRLF, CR or LF.
func Lines(text []byte) []string { return strings.Split(lineEnds.Replace(string(text)), "\n") }

// detect goes by the byte-order mark, or else by the zero bytes around a first
// character that is ASCII, as it is in all that we read.
func detect(raw []byte) encoding.Encoding {
	if len(raw) < 2 {
		return nil
	}
	little := raw[1] == 0 || (raw[0] == 0xff && raw[1] == 0xfe)
	switch {
	case raw[0] == 0 && raw[1] == 0:
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case little && len(raw) >= 4 && raw[2] == 0 && raw[3] == 0:
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case little:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case raw[0] == 0 || (raw[0] == 0xfe && raw[1] == 0xff):
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}

// WritePrivate replaces a file, whole or not at all, with one that only its
// owner can read, and returns once that is durable.
func WritePrivate(path string, content []byte) error {
	return StreamPrivate(path, func(w io.Writer) error {
		_, err := w.Write(content)
		return err
	})
}

// CreatePrivate is [WritePrivate] for a file that must not exist yet.
func CreatePrivate(path string, content []byte) error {
	whole := filepath.Join(filepath.Dir(path), "."+filepath.Base(path)+"."+rand.Text())
	if err := WritePrivate(whole, content); err != nil {
		return err
	}
	err := os.Link(whole, path)
	if err != nil {
		if _, statErr := os.Lstat(path); statErr != nil { // the file system has no links
			err = os.Rename(whole, path)
		}
	}
	return errors.Join(err, os.RemoveAll(whole), SyncDir(filepath.Dir(path)))
}

// StreamPrivate is [WritePrivate] for content that is made as it is written.
func StreamPrivate(path string, write func(io.Writer) error) error {
	dir := filepath.Dir(path)
	file, err := os.CreateTemp(dir, "."+filepath.Base(path)+".*")
	if err != nil {
		return err
	}
	buffered := bufio.NewWriterSize(file, 256<<10)
	err = write(buffered)
	if err == nil {
		err = buffered.Flush()
	}
	err = errors.Join(err, file.Sync(), file.Close())
	if err == nil {
		err = os.Rename(file.Name(), path)
	}
	if err != nil {
		return errors.Join(err, os.Remove(file.Name()))
	}
	return SyncDir(dir)
}

// SyncDir makes durable the names in a directory.
func SyncDir(dir string) error {
	parent, err := os.Open(dir)
	if err != nil {
		return err
	}
	return errors.Join(parent.Sync(), parent.Close())
}
