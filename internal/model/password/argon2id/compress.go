package argon2id

import "math/bits"

// absorbPlainly adds to a block, by exclusive or, what the RFC's compression function makes of two
// others. Method absorb does the same in the fastest way that the processor has.
func (b *block) absorbPlainly(x, y *block) {
	var work block
	for i := range work {
		work[i] = x[i] ^ y[i]
		b[i] ^= work[i]
	}
	for row := range 8 {
		permute((*[16]uint64)(work[16*row:]))
	}
	for column := range 8 {
		var words [16]uint64
		for row := range 8 {
			words[2*row], words[2*row+1] = work[16*row+2*column], work[16*row+2*column+1]
		}
		permute(&words)
		for row := range 8 {
			b[16*row+2*column] ^= words[2*row]
			b[16*row+2*column+1] ^= words[2*row+1]
		}
	}
}

// permute mixes the columns of a square of words, and then its diagonals.
func permute(v *[16]uint64) {
	v[0], v[4], v[8], v[12] = finish(begin(v[0], v[4], v[8], v[12]))
	v[1], v[5], v[9], v[13] = finish(begin(v[1], v[5], v[9], v[13]))
	v[2], v[6], v[10], v[14] = finish(begin(v[2], v[6], v[10], v[14]))
	v[3], v[7], v[11], v[15] = finish(begin(v[3], v[7], v[11], v[15]))
	v[0], v[5], v[10], v[15] = finish(begin(v[0], v[5], v[10], v[15]))
	v[1], v[6], v[11], v[12] = finish(begin(v[1], v[6], v[11], v[12]))
	v[2], v[7], v[8], v[13] = finish(begin(v[2], v[7], v[8], v[13]))
	v[3], v[4], v[9], v[14] = finish(begin(v[3], v[4], v[9], v[14]))
}

// begin and finish are the halves of the RFC's function GB, each small enough to be inlined.
func begin(a, b, c, d uint64) (_, _, _, _ uint64) {
	a += b + 2*uint64(uint32(a))*uint64(uint32(b))
	d = bits.RotateLeft64(d^a, -32)
	c += d + 2*uint64(uint32(c))*uint64(uint32(d))
	return a, bits.RotateLeft64(b^c, -24), c, d
}

func finish(a, b, c, d uint64) (_, _, _, _ uint64) {
	a += b + 2*uint64(uint32(a))*uint64(uint32(b))
	d = bits.RotateLeft64(d^a, -16)
	c += d + 2*uint64(uint32(c))*uint64(uint32(d))
	return a, bits.RotateLeft64(b^c, -63), c, d
}
