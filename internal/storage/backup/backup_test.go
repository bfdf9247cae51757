package backup

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/klauspost/compress/zstd"

	"github.com/quoin-identity/quoin/internal/storage/store"
)

type records map[string]string

func (r records) scan(_ context.Context, _ store.Range, visit func(string, []byte) error) (store.Revision, error) {
	for _, key := range slices.Sorted(maps.Keys(r)) {
		if err := visit(key, []byte(r[key])); err != nil {
			return 0, err
		}
	}
	return 1, nil
}

func (r records) file(t testing.TB) []byte {
	var file bytes.Buffer
	if err := Write(t.Context(), &file, r.scan); err != nil {
		t.Fatal(err)
	}
	return file.Bytes()
}

func read(file []byte) (records, error) {
	got := records{}
	_, err := Read(bytes.NewReader(file), func(key string, value []byte) error { got[key] = string(value); return nil })
	return got, err
}

var (
	sample = records{"format": "1", "user/a\x00b": strings.Repeat("long ", 100), "z": "\x00"}

	compressor, _   = zstd.NewWriter(nil, zstd.WithWindowSize(window), zstd.WithEncoderConcurrency(1), zstd.WithEncoderLevel(zstd.SpeedFastest))
	decompressor, _ = zstd.NewReader(nil, zstd.WithDecoderConcurrency(1))
)

func plain(t testing.TB, r records) []byte {
	text, err := decompressor.DecodeAll(r.file(t), nil)
	if err != nil {
		t.Fatal(err)
	}
	return text
}

func TestNoDamageGoesUnnoticed(t *testing.T) {
	for layer, pack := range map[string]func([]byte) []byte{
		"file": func(b []byte) []byte { return b }, "content": func(b []byte) []byte { return compressor.EncodeAll(b, nil) },
	} {
		whole := map[string][]byte{"file": sample.file(t), "content": plain(t, records{"format": "1", "z": "yy"})}[layer]
		want, err := read(pack(whole))
		if err != nil || (layer == "file" && !maps.Equal(want, sample)) {
			t.Fatalf("got %q, %v", want, err)
		}
		for i := range whole {
			flipped := bytes.Clone(whole)
			flipped[i] ^= 0x10
			for _, damaged := range [][]byte{whole[:i], flipped, append(bytes.Clone(whole), whole[:i+1]...)} {
				// A few bits of zstd's header mean nothing.
				if got, err := read(pack(damaged)); err == nil && (len(damaged) != len(whole) || !maps.Equal(got, want) || layer == "content") {
					t.Fatalf("the %s is accepted with damage at byte %d", layer, i)
				}
			}
		}
	}
}

func TestARefusalNamesItsCause(t *testing.T) {
	for file, want := range map[string]string{
		"": "not a Quoin backup", "data: /var/lib/quoin\n": "not a Quoin backup",
		string(compressor.EncodeAll([]byte("quoin backup 2\n"), nil)):     `version "2"`,
		string(compressor.EncodeAll([]byte("quoin backup 1\n\x01"), nil)): "damaged or cut short",
	} {
		if _, err := read([]byte(file)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestABackupWhoseScanFailsCannotBeRead(t *testing.T) {
	var file bytes.Buffer
	failure, many := errors.New("the disk"), records{}
	for i := range 20_000 {
		many[fmt.Sprint(i)] = "some value"
	}
	err := Write(t.Context(), &file, func(ctx context.Context, r store.Range, visit func(string, []byte) error) (store.Revision, error) {
		_, err := many.scan(ctx, r, visit)
		return 0, errors.Join(err, failure)
	})
	if _, readErr := read(file.Bytes()); !errors.Is(err, failure) || readErr == nil {
		t.Errorf("writing gives %v, and reading %v", err, readErr)
	}
}

// FuzzBackup tries its input as a file, and as what a file unpacks to.
func FuzzBackup(f *testing.F) {
	f.Add(sample.file(f))
	f.Add(plain(f, sample))
	f.Add(plain(f, records{}))
	f.Fuzz(func(t *testing.T, input []byte) {
		for _, file := range [][]byte{input, compressor.EncodeAll(input, nil)} {
			if got, err := read(file); err == nil && len(got) > 0 && !maps.Equal(got, sample) {
				t.Errorf("a changed backup is accepted: %q", got)
			}
		}
	})
}
