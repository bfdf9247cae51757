// Package seal encrypts the secrets that are kept in the store, under a master
// key that is kept outside it.
//
// A sealed secret is bound to its record by a label. Every table that holds one says so with [In],
// so that a rotation of the master key finds it. A [MasterKey] is safe for concurrent use.
package seal

import (
	"crypto/cipher"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"sync/atomic"

	"golang.org/x/crypto/chacha20poly1305"
)

// Box is a sealed secret: a version byte, a 24-byte random nonce, and the
// XChaCha20-Poly1305 ciphertext with its tag.
type Box []byte

const (
	boxVersion = 1
	headSize   = 1 + chacha20poly1305.NonceSizeX
)

// ErrWrongKey means that a box was sealed under another key or label, or is
// damaged.
var ErrWrongKey = errors.New("the master key does not open the store's secrets")

// MasterKey seals boxes with its newest secret, and opens them with any that it has
// had. It is safe for concurrent use.
type MasterKey struct{ secrets atomic.Pointer[[]secret] }

type secret struct {
	bytes []byte
	aead  cipher.AEAD
}

func secretOf(bytes []byte) (secret, error) {
	aead, err := chacha20poly1305.NewX(bytes)
	return secret{bytes, aead}, err
}

func newSecret() (secret, error) {
	bytes := make([]byte, chacha20poly1305.KeySize)
	rand.Read(bytes)
	return secretOf(bytes)
}

// NewMasterKey returns a random key.
func NewMasterKey() (*MasterKey, error) {
	s, err := newSecret()
	k := &MasterKey{}
	k.secrets.Store(&[]secret{s})
	return k, err
}

// Fingerprint names the newest secret, and gives nothing of it away.
func (k *MasterKey) Fingerprint() string {
	sum := sha256.Sum256(append([]byte("quoin master key fingerprint"), (*k.secrets.Load())[0].bytes...))
	return hex.EncodeToString(sum[:8])
}

// Seal encrypts a secret. The label names the record that will hold the box, so
// that a box moved to another record does not open.
func (k *MasterKey) Seal(label string, plain []byte) Box {
	head := make([]byte, headSize)
	head[0] = boxVersion
	rand.Read(head[1:])
	return (*k.secrets.Load())[0].aead.Seal(head, head[1:], plain, []byte(label))
}

// Open decrypts a box that was sealed with the same label.
func (k *MasterKey) Open(label string, box Box) ([]byte, error) {
	return open(*k.secrets.Load(), label, box)
}

// OpenNewest is [MasterKey.Open] for a box that a client has held, which whoever has
// an older secret could have made.
func (k *MasterKey) OpenNewest(label string, box Box) ([]byte, error) {
	return open((*k.secrets.Load())[:1], label, box)
}

func open(secrets []secret, label string, box Box) ([]byte, error) {
	if len(box) < headSize || box[0] != boxVersion {
		return nil, ErrWrongKey
	}
	for _, s := range secrets {
		if plain, err := s.aead.Open(nil, box[1:headSize], box[headSize:], []byte(label)); err == nil {
			return plain, nil
		}
	}
	return nil, ErrWrongKey
}
