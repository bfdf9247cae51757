package kdsapi_test

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"testing"
)

// This file is a second client of the key distribution server, written from the
// protocol with only the standard library. It must import nothing of Quoin's.

var toBase64 = base64.StdEncoding.EncodeToString

func fromBase64(t testing.TB, text string) []byte {
	t.Helper()
	raw, err := base64.StdEncoding.Strict().DecodeString(text)
	if err != nil {
		t.Fatal(err)
	}
	return raw
}

func fromJSON[T any](t testing.TB, text []byte) (value T) {
	t.Helper()
	if err := json.Unmarshal(text, &value); err != nil {
		t.Fatalf("%v: %q", err, text)
	}
	return value
}

func tinyMAC(key []byte, text string) []byte {
	mac := hmac.New(sha256.New, key)
	mac.Write([]byte(text))
	return mac.Sum(nil)
}

func tinyDecrypt(t testing.TB, key []byte, text string) []byte {
	t.Helper()
	raw := fromBase64(t, text)
	block, err := aes.NewCipher(key)
	if err != nil {
		t.Fatal(err)
	}
	plain := make([]byte, len(raw)-16)
	cipher.NewCBCDecrypter(block, raw[:16]).CryptBlocks(plain, raw[16:])
	zeros := plain[len(plain)-1]
	plain, padded := bytes.CutSuffix(plain, append(make([]byte, zeros), zeros))
	if !padded || zeros > 15 {
		t.Fatalf("the padding is wrong: % x", plain)
	}
	return plain
}

func tinyExpand(secret []byte, info string) (skey, ekey string) {
	keys := tinyMAC(secret, info+"\x01")
	return toBase64(keys[:16]), toBase64(keys[16:])
}

// tinyRequest signs metadata, which is JSON.
func tinyRequest(key []byte, metadata string) string {
	encoded := toBase64([]byte(metadata))
	return fmt.Sprintf(`{"metadata": %q, "signature": %q}`, encoded, toBase64(tinyMAC(key, encoded)))
}

// tinyReply verifies a reply, and returns its metadata and decrypted payload.
func tinyReply(t testing.TB, key []byte, body, field string) (metadata, payload []byte) {
	t.Helper()
	reply := fromJSON[map[string]string](t, []byte(body))
	if len(reply) != 3 || reply["signature"] != toBase64(tinyMAC(key, reply["metadata"]+reply[field])) {
		t.Fatalf("the reply is not signed: %s", body)
	}
	return fromBase64(t, reply["metadata"]), tinyDecrypt(t, key, reply[field])
}

type tinyTicket struct {
	Source, Destination, Expiration string
	Skey, Ekey, Esek                string
}

func readTinyTicket(t testing.TB, key []byte, body string) tinyTicket {
	t.Helper()
	metadata, payload := tinyReply(t, key, body, "ticket")
	names, ticket := fromJSON[tinyTicket](t, metadata), fromJSON[tinyTicket](t, payload)
	ticket.Source, ticket.Destination, ticket.Expiration = names.Source, names.Destination, names.Expiration
	return ticket
}

// receive does as a destination does, fails unless it comes to the source's keys,
// and returns the ttl.
func (k tinyTicket) receive(t testing.TB, key []byte) int {
	t.Helper()
	esek := fromJSON[struct {
		Key, Timestamp string
		TTL            int
	}](t, tinyDecrypt(t, key, k.Esek))
	if skey, ekey := tinyExpand(fromBase64(t, esek.Key), k.Source+","+k.Destination+","+esek.Timestamp); skey != k.Skey || ekey != k.Ekey {
		t.Fatalf("the destination derives other keys than those of %+v", k)
	}
	return esek.TTL
}

func TestTheSecondKDSClientReadsWhatKiteSent(t *testing.T) {
	skey, ekey := tinyExpand(fromBase64(t, "uX7acZUzwLQHVwkfw1+mUQHiGsEa4Fd9s9Op1gyfXmo="), "testkey:20,destkey:20,2014-07-02T08:56:34.342556")
	group := tinyDecrypt(t, fromBase64(t, "mIu9E64f0FyJo/BfNCRVGw=="), "bar6L/o/otlfs+X36x6QW2UZVwAMx/fBOFZhdjB8PtkhZwVd2Z/t7GJ4KiyB2lgP")
	if skey != "uZnhYaRtzA7QdnDN1hVSWw==" || ekey != "fAlG9eGL44ew6q8uTMMKJw==" || toBase64(group) != "Z6D3jvXWG2Ybg15EfamkEQ==" {
		t.Errorf("got %s, %s and %s", skey, ekey, toBase64(group))
	}
}
