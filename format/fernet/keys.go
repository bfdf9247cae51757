package fernet

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"hash"
	"io"
	"strings"
	"sync"
	"time"

	"github.com/quoin-identity/quoin/format"
)

// A message is a version byte, a time in seconds, an IV, the ciphertext and an HMAC.
const (
	version    = 0x80
	timeAt     = 1
	ivAt       = 9
	headerSize = ivAt + aes.BlockSize

	maxSkew = time.Minute
)

var encoding = base64.RawURLEncoding.Strict()

// Key is a signing key and then an encryption key. It prints as a placeholder.
type Key [32]byte

// Format implements [fmt.Formatter].
func (Key) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, "[secret]") }

// ParseKey reads the content of one of Keystone's key files. Like Keystone it takes
// either base64 alphabet.
func ParseKey(text string) (Key, error) {
	text = strings.NewReplacer("+", "-", "/", "_").Replace(strings.TrimRight(strings.TrimSpace(text), "="))
	raw, err := base64.RawURLEncoding.DecodeString(text)
	if err != nil || len(raw) != len(Key{}) {
		return Key{}, errors.New("a Fernet key is 32 bytes in base64")
	}
	return Key(raw), nil
}

// Keys encrypts with its first key, and decrypts with any.
type Keys struct {
	primary cipher.Block
	// workers holds a *[]worker, with one for each key.
	workers sync.Pool
}

// worker is what one goroutine needs to use a key without allocating.
type worker struct {
	mac hash.Hash
	sum []byte
	cbc reusableMode
}

// reusableMode is what package cipher's CBC offers, and package tls relies on.
type reusableMode interface {
	cipher.BlockMode
	SetIV([]byte)
}

// NewKeys needs at least one key. A message does not name its key, so list them with
// the most used first.
func NewKeys(keys ...Key) (*Keys, error) {
	if len(keys) == 0 {
		return nil, errors.New("there is no Fernet key")
	}
	keys = append([]Key(nil), keys...)
	blocks := make([]cipher.Block, len(keys))
	for i := range keys {
		var err error
		blocks[i], err = aes.NewCipher(keys[i][16:])
		if err != nil {
			return nil, err
		}
	}
	k := &Keys{primary: blocks[0]}
	k.workers.New = func() any {
		workers := make([]worker, len(keys))
		for i := range workers {
			workers[i].mac = hmac.New(sha256.New, keys[i][:16])
			workers[i].cbc = cipher.NewCBCDecrypter(blocks[i], make([]byte, aes.BlockSize)).(reusableMode)
		}
		return &workers
	}
	return k, nil
}

func (w *worker) sign(message []byte) []byte {
	w.mac.Reset()
	w.mac.Write(message)
	w.sum = w.mac.Sum(w.sum[:0])
	return w.sum
}

// Encrypt returns a message that is dated now, in padded base64url.
func (k *Keys) Encrypt(plain []byte, now time.Time) string {
	var iv [aes.BlockSize]byte
	rand.Read(iv[:])
	return k.encrypt(plain, now, iv)
}

func (k *Keys) encrypt(plain []byte, now time.Time, iv [aes.BlockSize]byte) string {
	padding := aes.BlockSize - len(plain)%aes.BlockSize
	message := append(make([]byte, 0, headerSize+len(plain)+padding+sha256.Size), version)
	message = append(append(binary.BigEndian.AppendUint64(message, uint64(now.Unix())), iv[:]...), plain...)
	for range padding {
		message = append(message, byte(padding))
	}
	cipher.NewCBCEncrypter(k.primary, message[ivAt:headerSize]).CryptBlocks(message[headerSize:], message[headerSize:])
	workers := k.workers.Get().(*[]worker)
	defer k.workers.Put(workers)
	return base64.URLEncoding.EncodeToString(append(message, (*workers)[0].sign(message)...))
}

// Decrypt returns what a message holds. Unless ttl is zero, it refuses one that is
// older than that at now, or is dated more than a minute ahead.
func (k *Keys) Decrypt(text string, now time.Time, ttl time.Duration) ([]byte, error) {
	plain, at, err := k.decrypt(new([]byte), []byte(text))
	if age := now.Sub(time.Unix(at, 0)); err == nil && ttl != 0 && (age > ttl || age < -maxSkew) {
		return nil, fmt.Errorf("%w: it is too old, or is dated in the future", format.ErrForged)
	}
	return plain, err
}

// decrypt works in a buffer, which it grows if it must.
func (k *Keys) decrypt(buffer *[]byte, text []byte) (plain []byte, seconds int64, err error) {
	if len(text)%4 == 0 {
		text = bytes.TrimSuffix(bytes.TrimSuffix(text, []byte("=")), []byte("="))
	}
	message, err := encoding.AppendDecode((*buffer)[:0], text)
	*buffer = message
	signed := len(message) - sha256.Size
	// The decoder skips line breaks; comparing the lengths refuses them.
	if err != nil || encoding.EncodedLen(len(message)) != len(text) || signed <= headerSize || (signed-headerSize)%aes.BlockSize != 0 || message[0] != version {
		return nil, 0, format.ErrMalformed
	}
	workers := k.workers.Get().(*[]worker)
	defer k.workers.Put(workers)
	for i := range *workers {
		if w := &(*workers)[i]; hmac.Equal(w.sign(message[:signed]), message[signed:]) {
			plain = message[headerSize:signed]
			w.cbc.SetIV(message[ivAt:headerSize])
			w.cbc.CryptBlocks(plain, plain)
			plain, err = unpad(plain)
			return plain, int64(binary.BigEndian.Uint64(message[timeAt:])), err
		}
	}
	return nil, 0, format.ErrForged
}

// unpad need not take constant time, as the message is authentic.
func unpad(padded []byte) ([]byte, error) {
	last := padded[len(padded)-1:]
	length := len(padded) - int(last[0])
	if last[0] == 0 || last[0] > aes.BlockSize || bytes.Count(padded[length:], last) != int(last[0]) {
		return nil, format.ErrMalformed
	}
	return padded[:length], nil
}
