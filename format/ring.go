package format

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"sync/atomic"
)

// MaxTokenLength is the length of the longest text that can be a token.
const MaxTokenLength = 2048

// The header is a version byte, a key id, 7 bytes of issue time and 8 random
// bytes. The time's upper three bytes choose a subkey, and its lower four begin
// the nonce. So two tokens share a subkey and a nonce only if they share both a
// microsecond and 64 random bits.
const (
	version    = 0x41
	periodAt   = 2
	nonceAt    = 5
	randomAt   = 9
	headerSize = 17
	nonceSize  = headerSize - nonceAt
	tagSize    = 16

	second  = 1_000_000
	maxTime = 1<<56 - 1

	subkeyLabel = "quoin token subkey"
)

// The reasons that a text does not open.
var (
	ErrMalformed  = errors.New("the text is not a token")
	ErrUnknownKey = errors.New("the token's key is not in the ring")
	ErrForged     = errors.New("the token fails authentication")
)

// Ring seals tokens with its primary key and opens them with any of its keys.
// Its keys never change: make another ring after a rotation.
type Ring struct {
	byID    [256]*ringKey
	primary *ringKey
}

type ringKey struct {
	id     uint8
	secret Secret
	// subkeys remembers the ciphers of the last 12 days of periods.
	subkeys [256]atomic.Pointer[subkey]
}

type subkey struct {
	period uint32
	aead   cipher.AEAD
}

// NewRing makes a ring of keys that have distinct ids and one primary.
func NewRing(keys []Key) (*Ring, error) {
	ring := &Ring{}
	for _, key := range keys {
		if ring.byID[key.ID] != nil {
			return nil, fmt.Errorf("two keys have the id %d", key.ID)
		}
		ring.byID[key.ID] = &ringKey{id: key.ID, secret: key.Secret}
		if key.Role == Primary {
			if ring.primary != nil {
				return nil, errors.New("two keys are primary")
			}
			ring.primary = ring.byID[key.ID]
		}
	}
	if ring.primary == nil {
		return nil, errors.New("no key is primary")
	}
	return ring, nil
}

// subkey returns the cipher for a header's period. If it had to be derived, the
// caller keeps it once it has proved useful, so that forgeries evict nothing.
func (k *ringKey) subkey(header []byte) (sub *subkey, derived bool, err error) {
	period := binary.BigEndian.Uint32(header[periodAt:]) >> 8
	sub = k.subkeys[uint8(period)].Load()
	if sub != nil && sub.period == period {
		return sub, false, nil
	}
	material, err := hkdf.Expand(sha256.New, k.secret[:], subkeyLabel+string(header[:nonceAt]), 32)
	if err != nil {
		return nil, false, fmt.Errorf("deriving a subkey: %w", err)
	}
	block, err := aes.NewCipher(material)
	if err != nil {
		return nil, false, fmt.Errorf("deriving a subkey: %w", err)
	}
	aead, err := cipher.NewGCM(block)
	if err != nil {
		return nil, false, fmt.Errorf("deriving a subkey: %w", err)
	}
	return &subkey{period, aead}, true, nil
}

func (k *ringKey) keep(sub *subkey) { k.subkeys[uint8(sub.period)].Store(sub) }

// Seal returns the text of a new token, and sets c.AuditID to its audit id.
func (r *Ring) Seal(c *Claims) (string, error) {
	if err := c.check(); err != nil {
		return "", fmt.Errorf("these claims make no token: %w", err)
	}
	var random [headerSize - randomAt]byte
	rand.Read(random[:])
	var payload [128]byte
	text, audit, err := r.seal(c.IssuedAt, random, appendPayload(payload[:0], c))
	c.AuditID = audit
	return text, err
}

func (r *Ring) seal(issuedAt int64, random [headerSize - randomAt]byte, payload []byte) (string, AuditID, error) {
	token := make([]byte, headerSize, headerSize+len(payload)+tagSize)
	binary.BigEndian.PutUint64(token[1:], uint64(issuedAt))
	token[0], token[1] = version, r.primary.id
	copy(token[randomAt:], random[:])
	sub, derived, err := r.primary.subkey(token)
	if err != nil {
		return "", AuditID{}, err
	}
	if derived {
		r.primary.keep(sub)
	}
	body := token[headerSize:][:len(payload)]
	copy(body, payload)
	body = sub.aead.Seal(body[:0], token[nonceAt:], body, token)
	var room [256]byte
	return string(encoding.AppendEncode(room[:0], token[:headerSize+len(body)])), auditIDOf(token[nonceAt:]), nil
}

// Open authenticates text and reads its claims into o, which means nothing
// after an error. It does not keep text.
func (r *Ring) Open(o *Opened, text []byte) error { return r.OpenWithHint(o, text, nil) }

// OpenWithHint is [Ring.Open], but gives hint the audit id before the cryptography begins, so that what
// is kept under that id can be on its way from memory. The id may be forged, and is good for no more.
func (r *Ring) OpenWithHint(o *Opened, text []byte, hint func(auditID *[16]byte)) error {
	if len(text) > MaxTokenLength {
		return ErrMalformed
	}
	n, err := encoding.Decode(o.buf[:], text)
	// The decoder skips line breaks; comparing the lengths refuses them.
	if err != nil || encoding.EncodedLen(n) != len(text) || n < headerSize+tagSize || o.buf[0] != version {
		return ErrMalformed
	}
	header, body := o.buf[:headerSize], o.buf[headerSize:n]
	o.AuditID = auditIDOf(header[nonceAt:])
	if hint != nil {
		hint((*[16]byte)(&o.AuditID))
	}
	key := r.byID[header[1]]
	if key == nil {
		return ErrUnknownKey
	}
	sub, derived, err := key.subkey(header)
	if err != nil {
		return err
	}
	payload, err := sub.aead.Open(body[:0], header[nonceAt:], body, header)
	if err != nil {
		return ErrForged
	}
	if derived {
		key.keep(sub)
	}
	o.IssuedAt = int64(binary.BigEndian.Uint64(header[1:]) & maxTime)
	if !o.readPayload(payload) {
		return ErrMalformed
	}
	return nil
}
