package format

import (
	"encoding/binary"
	"encoding/hex"
	"math"
)

// The msgpack type bytes that a payload uses.
const (
	mpArray  = 0x90
	mpFixStr = 0xa0
	mpNil    = 0xc0
	mpTrue   = 0xc3
	mpBin8   = 0xc4
	mpUint8  = 0xcc
	mpInt8   = 0xd0
	mpStr8   = 0xd9

	mpFixStrMax = 31
)

// The payload is [methods, lifetime, chain, user, scope], with the origin as a
// sixth element if there is one. The subject comes last so that its bytes are
// one run, which the engine uses as a cache key without decoding them.
const payloadFields = 5

func appendPayload(dst []byte, c *Claims) []byte {
	fields := byte(payloadFields)
	if c.Origin.Kind != Direct {
		fields++
	}
	dst = append(dst, mpArray|fields)
	dst = appendInt(dst, int64(c.Methods))
	dst = appendInt(dst, c.ExpiresAt/second-c.IssuedAt/second)
	switch chain := c.ChainID; chain {
	case AuditID{}:
		dst = append(dst, mpNil)
	case auditIDOf(chain[:]):
		dst = append(append(dst, mpBin8, nonceSize), chain[:nonceSize]...)
	default:
		dst = append(append(dst, mpBin8, byte(len(chain))), chain[:]...)
	}
	return c.AppendKey(dst)
}

// AppendKey appends the subject as a token encodes it. Two valid subjects have
// the same key only if they are equal.
func (s *Subject) AppendKey(dst []byte) []byte {
	dst = appendID(dst, s.UserID)
	switch s.Scope.Kind {
	case Unscoped:
		dst = append(dst, mpNil)
	case System:
		dst = append(dst, mpTrue)
	case Project:
		dst = appendID(dst, s.Scope.ID)
	case Domain:
		dst = appendID(append(dst, mpArray|1), s.Scope.ID)
	}
	switch o := &s.Origin; o.Kind {
	case Direct:
		return dst
	case Federated:
		dst = appendID(appendID(append(dst, mpArray|4, byte(o.Kind)), o.ID), o.ProtocolID)
		if o.GroupSetID == "" {
			return append(dst, mpNil)
		}
		return appendID(dst, o.GroupSetID)
	default:
		return appendID(append(dst, mpArray|2, byte(o.Kind)), o.ID)
	}
}

func appendID(dst []byte, id string) []byte {
	switch {
	case packable(id):
		dst, _ = hex.AppendDecode(append(dst, mpBin8, byte(len(id)/2)), []byte(id)) // packable checked the digits
		return dst
	case len(id) <= mpFixStrMax:
		return append(append(dst, mpFixStr|byte(len(id))), id...)
	default:
		return append(append(dst, mpStr8, byte(len(id))), id...)
	}
}

// packable reports whether id is a UUID or a SHA-256 in lower-case hex, the two
// forms that travel as raw bytes.
func packable[T string | []byte](id T) bool {
	if len(id) != 32 && len(id) != 64 {
		return false
	}
	for i := range len(id) {
		if c := id[i]; (c < '0' || c > '9') && (c < 'a' || c > 'f') {
			return false
		}
	}
	return true
}

// intForm gives the type byte and the width of n's shortest spelling.
func intForm(n int64) (code byte, width int) {
	switch {
	case n >= -32 && n <= math.MaxInt8:
		return byte(n), 0
	case n > math.MaxUint32:
		return mpUint8 + 3, 8
	case n > math.MaxUint16:
		return mpUint8 + 2, 4
	case n > math.MaxUint8:
		return mpUint8 + 1, 2
	case n > 0:
		return mpUint8, 1
	case n >= math.MinInt8:
		return mpInt8, 1
	case n >= math.MinInt16:
		return mpInt8 + 1, 2
	case n >= math.MinInt32:
		return mpInt8 + 2, 4
	default:
		return mpInt8 + 3, 8
	}
}

func appendInt(dst []byte, n int64) []byte {
	code, width := intForm(n)
	var wide [8]byte
	binary.BigEndian.PutUint64(wide[:], uint64(n))
	return append(append(dst, code), wide[8-width:]...)
}
