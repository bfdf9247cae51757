// Package seal encrypts the secrets that are kept in the store, under a master
// key that is kept outside it.
package seal

import (
	"crypto/cipher"
	"crypto/rand"
	"encoding/base64"
	"errors"
	"fmt"
	"os"
	"strings"

	"golang.org/x/crypto/chacha20poly1305"

	"github.com/quoin-identity/quoin/internal/userfile"
)

// Box is a sealed secret: a version byte, a 24-byte random nonce, and the
// XChaCha20-Poly1305 ciphertext with its tag.
type Box []byte

const boxVersion = 1

// ErrWrongKey means that a box was sealed under another key or label, or is
// damaged.
var ErrWrongKey = errors.New("the master key does not open the store's secrets")

// MasterKey seals and opens boxes. It is safe for concurrent use.
type MasterKey struct {
	secret []byte
	aead   cipher.AEAD
}

// NewMasterKey returns a random key.
func NewMasterKey() (*MasterKey, error) {
	secret := make([]byte, chacha20poly1305.KeySize)
	rand.Read(secret)
	return masterKeyOf(secret)
}

func masterKeyOf(secret []byte) (*MasterKey, error) {
	aead, err := chacha20poly1305.NewX(secret)
	return &MasterKey{secret, aead}, err
}

// ReadMasterKey reads a file that holds 32 bytes in base64.
func ReadMasterKey(path string) (*MasterKey, error) {
	text, err := userfile.Read(path)
	if err != nil {
		return nil, fmt.Errorf("reading the master key: %w", err)
	}
	secret, err := base64.StdEncoding.DecodeString(strings.TrimSpace(string(text)))
	if err != nil || len(secret) != chacha20poly1305.KeySize {
		return nil, fmt.Errorf("%s is not a master key: it should hold 32 bytes in base64", path)
	}
	return masterKeyOf(secret)
}

// WriteFile stores the key durably in a new file that only its owner can read.
func (k *MasterKey) WriteFile(path string) error {
	if _, err := os.Lstat(path); err == nil {
		return fmt.Errorf("writing the master key: %s exists", path)
	}
	if err := userfile.WritePrivate(path, []byte(base64.StdEncoding.EncodeToString(k.secret)+"\n")); err != nil {
		return fmt.Errorf("writing the master key: %w", err)
	}
	return nil
}

// Seal encrypts secret. The label names the record that will hold the box, so
// that a box moved to another record does not open.
func (k *MasterKey) Seal(label string, secret []byte) Box {
	head := make([]byte, 1+k.aead.NonceSize())
	head[0] = boxVersion
	rand.Read(head[1:])
	return k.aead.Seal(head, head[1:], secret, []byte(label))
}

// Open decrypts a box that was sealed with the same label.
func (k *MasterKey) Open(label string, box Box) ([]byte, error) {
	head := 1 + k.aead.NonceSize()
	if len(box) < head || box[0] != boxVersion {
		return nil, ErrWrongKey
	}
	secret, err := k.aead.Open(nil, box[1:head], box[head:], []byte(label))
	if err != nil {
		return nil, ErrWrongKey
	}
	return secret, nil
}
