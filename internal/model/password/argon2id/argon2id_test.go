package argon2id

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"

	"golang.org/x/crypto/argon2"
)

func TestKeysAreThoseOfTheLibrary(t *testing.T) {
	source := rand.NewChaCha8([32]byte{})
	random := func(most uint64) []byte {
		content := make([]byte, source.Uint64()%most)
		_, _ = source.Read(content) // which can't fail
		return content
	}
	// The sizes lie on both sides of each at which a slice needs one more block of choices.
	for _, kibibytes := range []int{8, 12, 16, 100, 508, 512, 516, 1024, 1028, 2000} {
		memory := NewMemory(kibibytes)
		for i := range 12 {
			secret, salt, passes := random(300), random(40), 1+i%4
			got, want := memory.Key(secret, salt, passes), argon2.IDKey(secret, salt, uint32(passes), uint32(kibibytes), lanes, KeySize)
			if !bytes.Equal(got[:], want) {
				t.Fatalf("%d KiB, %d passes, secret %x, salt %x: got %x, want %x", kibibytes, passes, secret, salt, got, want)
			}
		}
	}
}

func TestEveryProcessorCompressesAlike(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for range 1000 {
		var fast, x, y block
		for i := range fast {
			fast[i], x[i], y[i] = random.Uint64(), random.Uint64(), random.Uint64()
		}
		plain := fast
		fast.absorb(&x, &y)
		plain.absorbPlainly(&x, &y)
		if fast != plain {
			t.Fatalf("got %x, want %x", fast, plain)
		}
	}
}

func TestNothingOfASecretIsLeftInTheMemory(t *testing.T) {
	memory := NewMemory(16)
	memory.Key([]byte("secret"), []byte("some salt"), 2)
	if slices.ContainsFunc(memory.blocks, func(b block) bool { return b != block{} }) {
		t.Error("a block is not blank")
	}
}

func BenchmarkKey(b *testing.B) {
	const kibibytes, passes = 19 << 10, 2
	secret, salt, memory := []byte("secret"), []byte("some salt"), NewMemory(kibibytes)
	b.Run("ours", func(b *testing.B) {
		for b.Loop() {
			memory.Key(secret, salt, passes)
		}
	})
	b.Run("library", func(b *testing.B) {
		for b.Loop() {
			argon2.IDKey(secret, salt, passes, kibibytes, lanes, KeySize)
		}
	})
}
