package etcdstore

import (
	"crypto/rand"
	"fmt"
	"strconv"
	"strings"

	"github.com/cespare/xxhash/v2"

	"github.com/quoin-identity/quoin/internal/storage/store"
)

// The head's value is "AFTER NAME COUNT DIGEST": the revision that its commit built on, a
// random name for that commit, and a summary of its ops. The first release writes no summary,
// reads only the first word, and otherwise compares whole values.
func headValue(after store.Revision, ops []store.Op) string {
	return fmt.Sprint(after, " ", rand.Text(), " ", summarize(ops))
}

// summarize counts ops, and digests their keys and whether each is a deletion, in order. It
// guards against loss and not against forgery, as whoever can write to etcd is trusted.
func summarize(ops []store.Op) string {
	digest := xxhash.New()
	for _, op := range ops {
		kind := "+"
		if op.Value == nil {
			kind = "-"
		}
		fmt.Fprintf(digest, "%s%d:%s", kind, len(op.Key), op.Key)
	}
	return fmt.Sprintf("%d %016x", len(ops), digest.Sum64())
}

func builtOn(value []byte) store.Revision {
	digits, _, _ := strings.Cut(string(value), " ")
	after, _ := strconv.ParseUint(digits, 10, 64) // what is no number matches no commit
	return store.Revision(after)
}

// summaryIn returns nothing for a head that has no summary. It leaves further words to later
// releases.
func summaryIn(value []byte) string {
	words := strings.Fields(string(value))
	if len(words) < 4 {
		return ""
	}
	return words[2] + " " + words[3]
}
