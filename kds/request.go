package kds

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/quoin-identity/quoin/internal/keydist/kdswire"
)

const maxReply = 64 << 10

// ServerError is the server's refusal of a request. It is not signed.
type ServerError struct {
	// Status is the HTTP status: 401 for a clock that is too far off, 403 for a wrong
	// key or a destination that the rules forbid, 404 for an unknown name.
	Status  int
	Message string
}

func (e *ServerError) Error() string {
	return fmt.Sprintf("the server answered %d %q", e.Status, e.Message)
}

var errBadReply = errors.New("the reply is not the server's signed answer to this request")

// metadata is that of a request, or with the last two fields that of a reply.
type metadata struct {
	Source      string `json:"source"`
	Destination string `json:"destination"`
	Timestamp   string `json:"timestamp"`
	Nonce       string `json:"nonce"`
	Expiration  string `json:"expiration,omitempty"`
	Generation  int64  `json:"destination_generation,omitempty"`
}

// signedBody is a request, or with a ticket or a group key a reply. Signatures
// cover the base64 text, so the signed fields stay text.
type signedBody struct {
	Metadata  string `json:"metadata"`
	Ticket    string `json:"ticket,omitempty"`
	GroupKey  string `json:"group_key,omitempty"`
	Signature []byte `json:"signature"`
}

// answer is a reply that has been verified and decrypted.
type answer struct {
	metadata
	expires time.Time
	payload []byte
}

// ask makes a signed request about a destination.
func (c *Client) ask(ctx context.Context, path, destination string) (a answer, err error) {
	key := c.keys[0]
	asked := metadata{Source: c.name, Destination: destination, Timestamp: c.now().UTC().Format(kdswire.TimeLayout), Nonce: rand.Text()}
	text, err := json.Marshal(asked)
	if err != nil {
		return a, err
	}
	encoded := base64.StdEncoding.AppendEncode(nil, text)
	reply, err := c.post(ctx, path, signedBody{Metadata: string(encoded), Signature: key.Sign(encoded)})
	if err != nil {
		return a, err
	}
	payload := cmp.Or(reply.Ticket, reply.GroupKey)
	if !key.Verify(reply.Signature, []byte(reply.Metadata), []byte(payload)) {
		return a, errBadReply
	}
	text, metadataErr := base64.StdEncoding.DecodeString(reply.Metadata)
	sealed, payloadErr := base64.StdEncoding.DecodeString(payload)
	// The nonce ties the reply to this request, and so to its names.
	if errors.Join(metadataErr, payloadErr, json.Unmarshal(text, &a.metadata)) != nil || a.Nonce != asked.Nonce {
		return a, errBadReply
	}
	var padded bool
	a.payload, padded = key.Decrypt(sealed)
	a.expires, err = time.Parse(kdswire.TimeLayout, a.Expiration)
	if err != nil || !padded {
		return a, errBadReply
	}
	return a, nil
}

func (c *Client) post(ctx context.Context, path string, body signedBody) (reply signedBody, err error) {
	text, err := json.Marshal(body)
	if err != nil {
		return reply, err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, c.root.JoinPath(path).String(), bytes.NewReader(text))
	if err != nil {
		return reply, err
	}
	request.Header.Set("Content-Type", "application/json")
	response, err := c.http.Do(request)
	if err != nil {
		return reply, err
	}
	text, err = io.ReadAll(io.LimitReader(response.Body, maxReply))
	err = errors.Join(err, response.Body.Close())
	if err != nil {
		return reply, err
	}
	if response.StatusCode != http.StatusOK {
		var refusal struct{ Error struct{ Message string } }
		_ = json.Unmarshal(text, &refusal) // a proxy's page has no message
		return reply, &ServerError{response.StatusCode, cmp.Or(refusal.Error.Message, http.StatusText(response.StatusCode))}
	}
	if json.Unmarshal(text, &reply) != nil {
		return reply, errBadReply
	}
	return reply, nil
}

// ticket is the keys for messages to one destination, and what goes with each.
type ticket struct {
	kdswire.Session
	header
}

// ticketTo renews a ticket before it expires, and keeps using the old one for as
// long as it lasts if the server cannot be reached.
func (c *Client) ticketTo(ctx context.Context, destination string) (ticket, error) {
	t, _, renew := c.tickets.get(destination, c.now())
	if !renew {
		return t, nil
	}
	t, err := c.fetchTicket(ctx, destination)
	if err == nil {
		return t, nil
	}
	if old, found, _ := c.tickets.get(destination, c.now()); found {
		c.log.WarnContext(ctx, "kds: a ticket could not be renewed", "destination", destination, "error", err)
		return old, nil
	}
	return t, err
}

func (c *Client) fetchTicket(ctx context.Context, destination string) (t ticket, err error) {
	a, err := c.ask(ctx, "tickets", destination)
	if err != nil {
		return t, err
	}
	var keys struct{ Skey, Ekey, Esek []byte }
	if json.Unmarshal(a.payload, &keys) != nil || len(keys.Skey) != kdswire.KeySize || len(keys.Ekey) != kdswire.KeySize {
		return t, errBadReply
	}
	t.Session = kdswire.Session{Signing: kdswire.Key(keys.Skey), Encryption: kdswire.Key(keys.Ekey)}
	t.header = header{a.Source, a.Destination, cmp.Or(a.Generation, kdswire.ParseRef(a.Destination).Generation), keys.Esek}
	c.tickets.put(destination, t, c.now(), a.expires)
	return t, nil
}

// groupKey returns the key of group:generation.
func (c *Client) groupKey(ctx context.Context, qualified string) (kdswire.Key, error) {
	if key, found, _ := c.groupKeys.get(qualified, c.now()); found {
		return key, nil
	}
	a, err := c.ask(ctx, "groups", qualified)
	if err != nil {
		return kdswire.Key{}, err
	}
	if len(a.payload) != kdswire.KeySize {
		return kdswire.Key{}, errBadReply
	}
	c.groupKeys.put(qualified, kdswire.Key(a.payload), c.now(), a.expires)
	return kdswire.Key(a.payload), nil
}
