package kdswire

import (
	"bytes"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"strconv"
	"time"
)

const (
	// TimeLayout is how the protocol writes a time, which is in UTC.
	TimeLayout = "2006-01-02T15:04:05.000000"
	// MaxSkew is how far two clocks may differ: the window of a request's timestamp,
	// and the longest grace that a receiver may give a ticket.
	MaxSkew = 5 * time.Minute
)

// An esek's plaintext has one layout, so that its reader need parse nothing before
// it has authenticated the message.
const (
	beforeSecret    = `{"key":"`
	beforeTimestamp = `","timestamp":"`
	beforeTTL       = `","ttl":`

	secretSize  = sha256.Size
	secretAt    = len(beforeSecret)
	secretEnd   = secretAt + (secretSize+2)/3*4
	timestampAt = secretEnd + len(beforeTimestamp)
	ttlAt       = timestampAt + len(TimeLayout) + len(beforeTTL)
	// esekSize is an IV and seven blocks, for any ttl of up to nine digits.
	esekSize = 128
)

// Session is the keys of one ticket.
type Session struct{ Signing, Encryption Key }

// Esek is what a ticket tells its destination.
type Esek struct {
	Secret    [secretSize]byte
	Timestamp string
	TTL       int64
}

// NewEsek returns an esek with a random secret. That is already uniform, so it
// needs no HKDF-Extract.
func NewEsek(now time.Time, ttl time.Duration) Esek {
	e := Esek{Timestamp: now.UTC().Format(TimeLayout), TTL: int64(ttl / time.Second)}
	rand.Read(e.Secret[:])
	return e
}

// Derive returns the keys that bind the esek to two names. They are the first block of HKDF-Expand.
func (e Esek) Derive(source, destination string) Session {
	info := append(append(make([]byte, 0, 256), source...), ',')
	info = append(append(append(info, destination...), ','), e.Timestamp...)
	keys := hmacSHA256(e.Secret[:], append(info, 1))
	return Session{Key(keys[:KeySize]), Key(keys[KeySize:])}
}

// Seal encrypts the esek for its destination.
func (e Esek) Seal(destination Key) []byte {
	return destination.Encrypt(e.appendJSON(make([]byte, 0, esekSize)))
}

func (e Esek) appendJSON(dst []byte) []byte {
	dst = base64.StdEncoding.AppendEncode(append(dst, beforeSecret...), e.Secret[:])
	dst = append(append(append(dst, beforeTimestamp...), e.Timestamp...), beforeTTL...)
	return append(strconv.AppendInt(dst, e.TTL, 10), '}')
}

// OpenEsek returns the session of a forwarded esek, and when it begins and ends.
//
// An esek has no signature, and anyone on its way can alter it. So the session is
// derived from whatever stands at the secret's and the timestamp's places, and only
// once authentic has accepted it are the padding and the rest looked at. They must
// be exactly as Seal writes them: a lenient parser would let the source, who has
// the session, splice in a block with a longer ttl.
func OpenEsek(sealed []byte, key Key, source, destination string, authentic func(Session) bool) (s Session, from, until time.Time, ok bool) {
	if len(sealed) != esekSize {
		return Session{}, from, until, false
	}
	padded := key.decryptPadded(sealed)
	e := Esek{Timestamp: string(padded[timestampAt:][:len(TimeLayout)])}
	secret, _ := base64.StdEncoding.AppendDecode(nil, padded[secretAt:secretEnd]) // damage shows in the comparison below
	copy(e.Secret[:], secret)
	s = e.Derive(source, destination)
	if !authentic(s) {
		return Session{}, from, until, false
	}
	digits, _, _ := bytes.Cut(padded[ttlAt:], []byte("}"))
	e.TTL, _ = strconv.ParseInt(string(digits), 10, 32) // as above
	plain, _ := unpad(padded)
	from, err := time.Parse(TimeLayout, e.Timestamp)
	if err != nil || !bytes.Equal(plain, e.appendJSON(nil)) {
		return Session{}, time.Time{}, until, false
	}
	return s, from, from.Add(time.Duration(e.TTL) * time.Second), true
}
