// Package argon2id is Argon2id of RFC 9106, with one lane, in memory that its caller keeps.
//
// Package argon2 of golang.org/x/crypto gives the same keys, but makes its memory anew for each. A
// flood of logins then has the garbage collector go over all the server's records several times a
// second. No maintained library lets the memory be used again.
//
// A [Memory] is for one goroutine at a time, and holds nothing of a secret between calls.
package argon2id

import (
	"encoding/binary"
	"slices"

	"golang.org/x/crypto/blake2b"
)

// KeySize is the length of every key.
const KeySize = 32

// Version is that of the algorithm.
const Version = 0x13

const (
	variant        = 2 // of Argon2
	lanes          = 1
	slicesPerPass  = 4
	wordsPerBlock  = 128
	bytesPerBlock  = 8 * wordsPerBlock
	startingBlocks = 2
)

type block [wordsPerBlock]uint64

// Memory is the room for one hash. Its size is the hash's memory cost.
type Memory struct{ blocks []block }

// NewMemory takes a number of kibibytes that is a multiple of four, and at least eight.
func NewMemory(kibibytes int) *Memory { return &Memory{make([]block, kibibytes)} }

// Key returns the hash of a secret after one or more passes.
func (m *Memory) Key(secret, salt []byte, passes int) [KeySize]byte {
	defer clear(m.blocks)
	seed := blake2b.Sum512(slices.Concat(
		numbers(lanes, KeySize, len(m.blocks), passes, Version, variant),
		numbers(len(secret)), secret, numbers(len(salt)), salt,
		numbers(0, 0), // there is no key, and no associated data
	))
	for i := range startingBlocks {
		m.blocks[i].expand(slices.Concat(seed[:], numbers(i, 0)))
	}
	for pass := range passes {
		for slice := range slicesPerPass {
			m.fill(pass, slice, passes)
		}
	}
	last := numbers(KeySize)
	for _, word := range &m.blocks[len(m.blocks)-1] {
		last = binary.LittleEndian.AppendUint64(last, word)
	}
	return blake2b.Sum256(last)
}

func numbers(values ...int) (encoded []byte) {
	for _, value := range values {
		encoded = binary.LittleEndian.AppendUint32(encoded, uint32(value))
	}
	return encoded
}

// expand sets a block to the RFC's variable-length hash of an input: the first half of each digest in
// a chain, and the whole of the last.
func (b *block) expand(input []byte) {
	digest := blake2b.Sum512(append(numbers(bytesPerBlock), input...))
	var content []byte
	for len(content) < bytesPerBlock-len(digest) {
		content = append(content, digest[:len(digest)/2]...)
		digest = blake2b.Sum512(digest[:])
	}
	content = append(content, digest[:]...)
	for i := range b {
		b[i] = binary.LittleEndian.Uint64(content[8*i:])
	}
}

// fill computes one slice of one pass. Each block takes in the one before it, and one that is chosen. In
// the first half of the first pass the choice does not depend on the secret.
func (m *Memory) fill(pass, slice, passes int) {
	total := len(m.blocks)
	length := total / slicesPerPass
	// The choice is among the blocks from oldest on: those of the finished slices, and of this one.
	oldest, finished := 0, slice*length
	if pass > 0 {
		oldest, finished = (slice+1)*length, total-length
	}
	independent := pass == 0 && slice < slicesPerPass/2
	var choices block
	for i := range length {
		if independent && i%wordsPerBlock == 0 {
			choices = choicesAt(&block{uint64(pass), 0, uint64(slice), uint64(total), uint64(passes), variant, uint64(i/wordsPerBlock + 1)})
		}
		at := slice*length + i
		if pass == 0 && at < startingBlocks {
			continue
		}
		previous := &m.blocks[(at+total-1)%total]
		choice := previous[0]
		if independent {
			choice = choices[i%wordsPerBlock]
		}
		m.blocks[at].absorb(previous, &m.blocks[(oldest+choose(uint32(choice), finished+i-1))%total])
	}
}

// choicesAt returns the pseudo-random words for a position.
func choicesAt(position *block) block {
	var zero, once, twice block
	once.absorb(&zero, position)
	twice.absorb(&zero, &once)
	return twice
}

// choose returns a number below count, and favours the high ones.
func choose(random uint32, count int) int {
	skewed := uint64(random) * uint64(random) >> 32
	return count - 1 - int(uint64(count)*skewed>>32)
}
