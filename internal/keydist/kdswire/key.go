// Package kdswire is what the key distribution server and its client must agree
// on: signing, encryption, key derivation, times and names. It does no I/O and keeps nothing between
// calls, so it is safe for concurrent use.
package kdswire

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"slices"
)

// KeySize is the length of every key, in bytes.
const KeySize = 16

// Key is a long-term, group or session key. The protocol uses a long-term key
// directly for both HMAC-SHA-256 and AES-128-CBC.
type Key [KeySize]byte

// NewKey returns a random key.
func NewKey() (k Key) {
	rand.Read(k[:])
	return k
}

// ParseKey reads a key in base64. Its error does not quote the text.
func ParseKey(text string) (Key, error) {
	raw, err := base64.StdEncoding.DecodeString(text)
	if err != nil || len(raw) != KeySize {
		return Key{}, fmt.Errorf("must be %d bytes in base64", KeySize)
	}
	return Key(raw), nil
}

// Base64 returns the key as [ParseKey] reads it.
func (k Key) Base64() string { return base64.StdEncoding.EncodeToString(k[:]) }

// Sign returns the signature of the parts, joined.
func (k Key) Sign(parts ...[]byte) []byte {
	sum := hmacSHA256(k[:], parts...)
	return sum[:]
}

// hmacSHA256 is RFC 2104 for a key that is no longer than a block. Package hmac allocates two hashes
// and two pads for each key, which costs a ticket more than the hashing does.
func hmacSHA256(key []byte, parts ...[]byte) [sha256.Size]byte {
	const innerPad, outerPad = 0x36, 0x5c
	var inner [sha256.BlockSize]byte
	var outer [sha256.BlockSize + sha256.Size]byte
	copy(inner[:], key)
	for i, b := range inner {
		inner[i], outer[i] = b^innerPad, b^outerPad
	}
	hash := sha256.New()
	hash.Write(inner[:])
	for _, part := range parts {
		hash.Write(part)
	}
	hash.Sum(outer[:sha256.BlockSize])
	return sha256.Sum256(outer[:])
}

// Verify checks a signature in constant time.
func (k Key) Verify(signature []byte, parts ...[]byte) bool {
	return hmac.Equal(signature, k.Sign(parts...))
}

func (k Key) block() cipher.Block {
	block, _ := aes.NewCipher(k[:]) // 16 bytes are always a key
	return block
}

// Encrypt returns a random IV and the ciphertext. The padding is not PKCS#7: it is
// up to 15 zero bytes, and then a byte that counts them.
func (k Key) Encrypt(plain []byte) []byte {
	zeros := aes.BlockSize - 1 - len(plain)%aes.BlockSize
	sealed := make([]byte, aes.BlockSize+len(plain)+zeros+1)
	iv, text := sealed[:aes.BlockSize], sealed[aes.BlockSize:]
	rand.Read(iv)
	copy(text, plain)
	text[len(text)-1] = byte(zeros)
	cipher.NewCBCEncrypter(k.block(), iv).CryptBlocks(text, text)
	return sealed
}

// Decrypt undoes [Key.Encrypt]. Its answer betrays the padding, so call it only
// on text whose signature has been verified.
func (k Key) Decrypt(sealed []byte) (plain []byte, ok bool) {
	if len(sealed) < 2*aes.BlockSize || len(sealed)%aes.BlockSize != 0 {
		return nil, false
	}
	return unpad(k.decryptPadded(sealed))
}

func (k Key) decryptPadded(sealed []byte) []byte {
	text := slices.Clone(sealed[aes.BlockSize:])
	cipher.NewCBCDecrypter(k.block(), sealed[:aes.BlockSize]).CryptBlocks(text, text)
	return text
}

func unpad(text []byte) (plain []byte, ok bool) {
	zeros := int(text[len(text)-1])
	if zeros >= aes.BlockSize {
		return nil, false
	}
	return text[:len(text)-1-zeros], true
}
