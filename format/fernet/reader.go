package fernet

import (
	"math"

	"github.com/vmihailenco/msgpack/v5/msgpcode"
)

// reader takes the msgpack values that a payload can hold, without allocating as the
// library would. After a mistake it is bad, and returns zero values.
type reader struct {
	rest []byte
	bad  bool
}

func (r *reader) require(ok bool) {
	if !ok {
		r.rest, r.bad = nil, true
	}
}

func (r *reader) take(n uint64) (taken []byte) {
	r.require(n <= uint64(len(r.rest)))
	if !r.bad {
		taken, r.rest = r.rest[:n], r.rest[n:]
	}
	return taken
}

// number reads a big-endian number of some bytes.
func (r *reader) number(width uint64) (n uint64) {
	for _, b := range r.take(width) {
		n = n<<8 | uint64(b)
	}
	return n
}

func (r *reader) code() byte { return byte(r.number(1)) }

// skip consumes the next byte if it is code.
func (r *reader) skip(code byte) bool {
	found := len(r.rest) > 0 && r.rest[0] == code
	if found {
		r.rest = r.rest[1:]
	}
	return found
}

func (r *reader) uint() uint64 {
	code := r.code()
	if code >= msgpcode.Uint8 && code <= msgpcode.Uint64 {
		return r.number(1 << (code - msgpcode.Uint8))
	}
	r.require(code <= msgpcode.PosFixedNumHigh)
	return uint64(code)
}

func (r *reader) float() float64 {
	if r.skip(msgpcode.Double) {
		return math.Float64frombits(r.number(8))
	}
	return float64(r.uint())
}

func (r *reader) bool() bool {
	code := r.code()
	r.require(code == msgpcode.True || code == msgpcode.False)
	return code == msgpcode.True
}

func (r *reader) array() int {
	code := r.code()
	if code == msgpcode.Array16 {
		return int(r.number(2))
	}
	r.require(msgpcode.IsFixedArray(code))
	return int(code & msgpcode.FixedArrayMask)
}

// bytes reads a string or a binary, which msgpack before 1.0 wrote alike.
func (r *reader) bytes() (content []byte, binary bool) {
	switch code := r.code(); code {
	case msgpcode.Bin8, msgpcode.Str8:
		return r.take(r.number(1)), code == msgpcode.Bin8
	case msgpcode.Bin16, msgpcode.Str16:
		return r.take(r.number(2)), code == msgpcode.Bin16
	default:
		r.require(msgpcode.IsFixedString(code))
		return r.take(uint64(code & msgpcode.FixedStrMask)), false
	}
}
