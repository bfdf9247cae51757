package revindex

import (
	"encoding/binary"
	"math/bits"

	"github.com/cespare/xxhash/v2"
)

// A key is a shape, then the audit id and the chain id if the shape has them,
// then each of its other ids. keyRoom holds the longest key that UUIDs make.
const (
	shapeSize = 2
	keyRoom   = 256
)

func appendKeyHead(dst []byte, s shape, audit, chain *[16]byte) []byte {
	dst = binary.LittleEndian.AppendUint16(dst, uint16(s))
	if s&byAudit != 0 {
		dst = append(dst, audit[:]...)
	}
	if s&byChain != 0 {
		dst = append(dst, chain[:]...)
	}
	return dst
}

func (e *Event) key(timed bool) (shape, []byte) {
	var s shape
	var ids []byte
	for i, id := range e.ids() {
		if id != "" {
			s |= 1 << i
			ids = appendID(ids, id)
		}
	}
	if e.AuditID != [16]byte{} {
		s |= byAudit
	}
	if e.AuditChainID != [16]byte{} {
		s |= byChain
	}
	if timed {
		s |= byExpiry
	}
	return s, append(appendKeyHead(nil, s, &e.AuditID, &e.AuditChainID), ids...)
}

// nibbles holds the value of each lower-case hex digit, and 0xff for the rest.
var nibbles = func() (table [256]byte) {
	for c := range table {
		table[c] = 0xff
	}
	for value, c := range "0123456789abcdef" {
		table[c] = byte(value)
	}
	return table
}()

// appendID writes a UUID as a zero and 16 bytes, and any other id after one
// more than its length.
func appendID(dst []byte, id string) []byte {
	if len(id) == 32 {
		var packed [17]byte
		var all byte
		for i := range 16 {
			high, low := nibbles[id[2*i]], nibbles[id[2*i+1]]
			packed[1+i] = high<<4 | low
			all |= high | low
		}
		if all < 16 {
			return append(dst, packed[:]...)
		}
	}
	return append(binary.AppendUvarint(dst, uint64(len(id))+1), id...)
}

// hasher is the seed of one index's hashes.
type hasher uint64

func (h hasher) sum(b []byte) uint64 { return h.mix(xxhash.Sum64(b)) }

func (h hasher) mix(hash uint64) uint64 {
	high, low := bits.Mul64(hash^uint64(h), 0x9e3779b97f4a7c15)
	return high ^ low
}

// route returns the hash that picks a key's shard and filter bits. All keys
// that begin with the same audit or chain id have the same route, so one look
// at a filter clears a token of every such shape.
func (h hasher) route(key []byte) uint64 {
	if shape(binary.LittleEndian.Uint16(key))&(byAudit|byChain) != 0 {
		key = key[shapeSize:][:16]
	}
	return h.sum(key)
}
