package kds

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"

	"github.com/quoin-identity/quoin/internal/keydist/kdswire"
)

// ErrRejected is the only error of [Client.Open]. Part of a message is encrypted
// but not signed, and could be decrypted by anyone who could tell one failure from
// another.
var ErrRejected = errors.New("kds: the message was rejected")

// Message is a message that has been opened.
type Message struct {
	// Source is the party that sent it. If Destination is a group, any member may
	// have written it instead.
	Source string
	// Destination is the party that opened it, or a group of that party's.
	Destination string
	Body        []byte
}

// header is what a destination needs to derive a ticket's keys. The names are
// spelled as the server spelled them.
type header struct {
	Source      string `json:"source"`
	Destination string `json:"destination"`
	Generation  int64  `json:"generation"`
	Esek        []byte `json:"esek"`
}

// envelope is a sealed message.
type envelope struct {
	header
	Body      []byte `json:"body"`
	Signature []byte `json:"signature"`
}

// signed returns what the signature covers. It is unambiguous because the keys
// depend on the names, and an esek has one length.
func (e *envelope) signed() [][]byte {
	return [][]byte{fmt.Appendf(nil, "%s,%s,%d,", e.Source, e.Destination, e.Generation), e.Esek, e.Body}
}

// Seal encrypts and signs a body for a party or a group. The result is JSON. If the
// server refuses a ticket, the error wraps a [*ServerError].
func (c *Client) Seal(ctx context.Context, destination string, body []byte) ([]byte, error) {
	t, err := c.ticketTo(ctx, destination)
	if err != nil {
		return nil, fmt.Errorf("kds: getting a ticket to %q: %w", destination, err)
	}
	e := envelope{header: t.header, Body: t.Encryption.Encrypt(body)}
	e.Signature = t.Signing.Sign(e.signed()...)
	return json.Marshal(e)
}

// Open verifies and decrypts a message to this party or to one of its groups.
// Every failure is [ErrRejected]. If the cause is that the server did not give a
// group's key, [Config.Log] is told.
func (c *Client) Open(ctx context.Context, sealed []byte) (Message, error) {
	var e envelope
	if json.Unmarshal(sealed, &e) != nil {
		return Message{}, ErrRejected
	}
	source, destination := kdswire.ParseRef(e.Source).Name, kdswire.ParseRef(e.Destination).Name
	authentic := func(s kdswire.Session) bool { return s.Signing.Verify(e.Signature, e.signed()...) }
	for _, key := range c.keysFor(ctx, destination, e.Generation) {
		session, from, until, ok := kdswire.OpenEsek(e.Esek, key, e.Source, e.Destination, authentic)
		if now := c.now(); !ok || now.Before(from.Add(-kdswire.MaxSkew)) || !now.Before(until.Add(c.grace)) {
			continue
		}
		if body, ok := session.Encryption.Decrypt(e.Body); ok {
			return Message{source, destination, body}, nil
		}
	}
	return Message{}, ErrRejected
}

// keysFor returns the keys that may open an esek for a destination.
func (c *Client) keysFor(ctx context.Context, destination string, generation int64) []kdswire.Key {
	if destination == c.name {
		return c.keys
	}
	if !kdswire.IsMember(c.name, destination) {
		return nil
	}
	key, err := c.groupKey(ctx, kdswire.Qualify(destination, generation))
	if err == nil {
		return []kdswire.Key{key}
	}
	// A key that does not exist is the message's fault, and anyone can send those.
	if refusal, ok := errors.AsType[*ServerError](err); !ok || refusal.Status != http.StatusNotFound {
		c.log.WarnContext(ctx, "kds: a message was rejected for want of its group's key", "group", destination, "error", err)
	}
	return nil
}
