package kdswire

import (
	"bytes"
	"crypto/hkdf"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

func decode(t *testing.T, text string) []byte {
	raw, err := base64.StdEncoding.DecodeString(text)
	if err != nil {
		t.Fatal(err)
	}
	return raw
}

// The vectors are from python-kiteclient's recording of a Kite server.
func TestKeysAreDerivedAndDecryptedAsKiteDoes(t *testing.T) {
	e := Esek{Secret: [32]byte(decode(t, "uX7acZUzwLQHVwkfw1+mUQHiGsEa4Fd9s9Op1gyfXmo=")), Timestamp: "2014-07-02T08:56:34.342556"}
	if s := e.Derive("testkey:20", "destkey:20"); s.Signing.Base64() != "uZnhYaRtzA7QdnDN1hVSWw==" || s.Encryption.Base64() != "fAlG9eGL44ew6q8uTMMKJw==" {
		t.Errorf("derived %s and %s", s.Signing.Base64(), s.Encryption.Base64())
	}
	key := Key(decode(t, "mIu9E64f0FyJo/BfNCRVGw=="))
	got, ok := key.Decrypt(decode(t, "bar6L/o/otlfs+X36x6QW2UZVwAMx/fBOFZhdjB8PtkhZwVd2Z/t7GJ4KiyB2lgP"))
	if !ok || !bytes.Equal(got, decode(t, "Z6D3jvXWG2Ybg15EfamkEQ==")) {
		t.Errorf("decrypted % x", got)
	}
}

func TestEveryLengthIsPaddedToTheNextBlock(t *testing.T) {
	key := NewKey()
	for n := range 50 {
		plain := bytes.Repeat([]byte{byte(n)}, n)
		sealed := key.Encrypt(plain)
		if got, ok := key.Decrypt(sealed); !ok || !bytes.Equal(got, plain) || len(sealed) != 32+n/16*16 {
			t.Errorf("%d bytes became %d, and then % x", n, len(sealed), got)
		}
		if _, ok := key.Decrypt(sealed[:len(sealed)-1]); ok {
			t.Errorf("%d bytes were decrypted from part of a block", n)
		}
	}
}

func TestASourceCannotLengthenItsTicket(t *testing.T) {
	key, now := NewKey(), time.Date(2030, time.March, 1, 12, 0, 0, 0, time.UTC)
	e := NewEsek(now, 15*time.Minute)
	sealed := e.Seal(key)
	open := func(sealed []byte) (time.Time, bool) {
		_, _, until, ok := OpenEsek(sealed, key, "a", "b", func(s Session) bool { return s == e.Derive("a", "b") })
		return until, ok
	}
	if until, ok := open(sealed); !ok || !until.Equal(now.Add(15*time.Minute)) {
		t.Fatalf("the esek is valid until %v", until)
	}
	// The block before the last decides what the last decrypts to.
	forged := slices.Clone(sealed[96:112])
	for i, want := range []byte(`":0,"ttl":9999}` + "\x00") {
		forged[i] ^= want ^ (`ttl":900}` + "\x00\x00\x00\x00\x00\x00\x06")[i]
	}
	spliced := slices.Concat(sealed[:112], forged, sealed[112:])
	if plain, _ := key.Decrypt(spliced); !bytes.HasSuffix(plain, []byte(`"ttl":9999}`)) {
		t.Fatalf("the splice did not take: %q", plain)
	}
	if until, ok := open(spliced); ok {
		t.Errorf("a spliced esek is valid until %v", until)
	}
	for i := range sealed {
		altered := slices.Clone(sealed)
		altered[i] ^= 1
		if _, ok := open(altered); ok {
			t.Errorf("an esek with byte %d altered was accepted", i)
		}
	}
}

func TestSigningAndDerivingGiveWhatTheStandardLibraryDoes(t *testing.T) {
	random := rand.NewChaCha8([32]byte{})
	for length := range 300 {
		var key Key
		e, text := Esek{Timestamp: TimeLayout}, make([]byte, length)
		for _, room := range [][]byte{key[:], e.Secret[:], text} {
			_, _ = random.Read(room) // which can't fail
		}
		mac := hmac.New(sha256.New, key[:])
		mac.Write(text)
		if !bytes.Equal(key.Sign(text[:length/3], text[length/3:]), mac.Sum(nil)) {
			t.Fatalf("the signature of %d bytes differs", length)
		}
		session := e.Derive(string(text), "to")
		want, err := hkdf.Expand(sha256.New, e.Secret[:], string(text)+",to,"+TimeLayout, 2*KeySize)
		if err != nil || !bytes.Equal(slices.Concat(session.Signing[:], session.Encryption[:]), want) {
			t.Fatalf("the keys for a name of %d bytes differ: %v", length, err)
		}
	}
}
