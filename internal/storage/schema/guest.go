package schema

import (
	"fmt"
	"strings"

	"github.com/vmihailenco/msgpack/v5"
)

// A release refuses a store that has a kind of record which it does not know, and a cluster
// upgrades a node at a time. So a kind that is added to format 1, and is written without the
// operator's asking, is stored as a guest: wrapped as a record of one table that every release
// knows. The older releases load such a record and never look it up.
const (
	hostTable = "endpoint_spared"
	// guestMark begins a guest's key in the host, whose own keys begin with a hex digit.
	guestMark = "~"
)

// hosted is a guest in the shape of the host's records.
type hosted struct {
	Kind   string `msgpack:"event"`
	Record string `msgpack:"project"`
}

// MakeGuest has a kind that was just declared stored as a guest.
func (k *Kind) MakeGuest() {
	k.guest = true
	k.prefix = hostTable + "/" + guestMark + k.Name
}

// SplitKey returns the kind that a key of the store belongs to, and the record's own key. A guest
// that this release does not know belongs to the host.
func SplitKey(storeKey string) (kind, key string) {
	kind, key, _ = strings.Cut(storeKey, "/")
	if kind != hostTable || !strings.HasPrefix(key, guestMark) {
		return kind, key
	}
	guest, guestKey, _ := strings.Cut(key[len(guestMark):], "/")
	if kinds[guest] == nil {
		return kind, key
	}
	return guest, guestKey
}

func (k *Kind) wrap(value []byte) ([]byte, error) {
	return msgpack.Marshal(hosted{guestMark + k.Name, string(value)})
}

func unwrap(value []byte) ([]byte, error) {
	var h hosted
	if err := msgpack.Unmarshal(value, &h); err != nil {
		return nil, fmt.Errorf("unwrapping it: %w", err)
	}
	return []byte(h.Record), nil
}
