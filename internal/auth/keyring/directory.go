package keyring

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"time"

	"github.com/quoin-identity/quoin/format/fernet"
	"github.com/quoin-identity/quoin/internal/text/userfile"
)

// ErrNoKeys is a directory that has no key in it.
var ErrNoKeys = errors.New("it holds no Fernet key")

// ReadDirectory returns the keys of one of Keystone's key repositories, the primary first.
// As there, a key is a file that is named by a number and is not empty.
func ReadDirectory(dir string) (keys []fernet.Key, err error) {
	// A rotation renames files, and a deployment swaps links, so one reading may be of
	// neither the old set nor the new.
	var last []fernet.Key
	for range 5 {
		keys, err = readOnce(dir)
		if err == nil && slices.Equal(keys, last) {
			return keys, nil
		}
		last = keys
	}
	if err == nil {
		err = errors.New("it keeps changing")
	}
	return nil, fmt.Errorf("the key directory %s: %w", dir, err)
}

func readOnce(dir string) (keys []fernet.Key, err error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	byNumber := map[int]fernet.Key{}
	for _, entry := range entries {
		path := filepath.Join(dir, entry.Name())
		number, err := strconv.Atoi(entry.Name())
		if err != nil {
			continue
		}
		if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
			continue
		}
		text, err := userfile.Read(path)
		if err != nil {
			return nil, err
		} else if len(bytes.TrimSpace(text)) == 0 {
			continue
		}
		byNumber[number], err = fernet.ParseKey(string(text))
		if err != nil {
			return nil, fmt.Errorf("the file %s: %w", entry.Name(), err)
		}
	}
	for _, number := range slices.Backward(slices.Sorted(maps.Keys(byNumber))) {
		keys = append(keys, byNumber[number])
	}
	if keys == nil {
		return nil, ErrNoKeys
	}
	return keys, nil
}

// pollInterval need not be short: Keystone stages each key a whole rotation before using it.
const pollInterval = 500 * time.Millisecond

// FollowDirectory keeps k to a directory's keys until ctx ends. While the directory can't
// be read, the last keys stay.
func (k *Keystone) FollowDirectory(ctx context.Context, dir string, last []fernet.Key, log *slog.Logger) {
	var trouble string
	tick := time.Tick(pollInterval)
	for {
		select {
		case <-ctx.Done():
			return
		case <-tick:
		}
		keys, err := ReadDirectory(dir)
		if err == nil && !slices.Equal(keys, last) {
			last, err = keys, k.Use(keys)
			log.Info("the Fernet keys have changed", "keys", len(keys))
		}
		if err == nil {
			trouble = ""
		} else if err.Error() != trouble {
			trouble = err.Error()
			log.Error("the old Fernet keys stay in force", "error", err)
		}
	}
}
