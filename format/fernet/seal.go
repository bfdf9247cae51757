package fernet

import (
	"bytes"
	"crypto/rand"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/quoin-identity/quoin/format"
)

// ErrNoPayload is claims that Keystone has no token for.
var ErrNoPayload = errors.New("no payload of Keystone's holds these claims")

// Seal returns the text of a token that Keystone accepts, and sets c.AuditID to its audit
// id. The groups are those of a federated login. As in Keystone, a method that the ring
// does not list is left out.
func (r *Ring) Seal(c *format.Claims, groupIDs ...string) (string, error) {
	version := slices.IndexFunc(layouts[:boundVersion], func(l layout) bool {
		return l.origin == c.Origin.Kind && (l.scope == c.Scope.Kind || (l.scope == optional && c.Scope.Kind <= format.Project))
	})
	var bits uint64
	for i, name := range r.methods {
		if c.Methods&format.MethodNamed(name) != 0 {
			bits |= 1 << i
		}
	}
	if version < 0 || bits == 0 {
		return "", ErrNoPayload
	}
	rand.Read(c.AuditID[:])
	markMicrosecond(&c.AuditID, c.IssuedAt%second)

	values := []any{version, flagged(c.UserID), bits}
	for _, f := range layouts[version].fields {
		values = append(values, valueOf(f, c, groupIDs))
	}
	var payload bytes.Buffer
	encoder := msgpack.NewEncoder(&payload)
	encoder.UseCompactInts(true)
	if err := encoder.Encode(values); err != nil {
		return "", fmt.Errorf("encoding a payload: %w", err)
	}
	text := strings.TrimRight(r.keys.Encrypt(payload.Bytes(), time.UnixMicro(c.IssuedAt)), "=")
	check := reader{rest: payload.Bytes()}
	new(Opened).readPayload(&check)
	if check.bad || c.IssuedAt < 0 || len(text) > MaxTokenLength {
		return "", ErrNoPayload
	}
	return text, nil
}

func valueOf(f field, c *format.Claims, groups []string) any {
	switch f {
	case projectID, domainID:
		return flagged(c.Scope.ID)
	case bareDomainID:
		return flagged(c.Scope.ID)[1]
	case system:
		return "all"
	case originID:
		return flagged(c.Origin.ID)
	case bareOriginID:
		return flagged(c.Origin.ID)[1]
	case groupIDs:
		ids := make([][2]any, len(groups))
		for i, id := range groups {
			ids[i] = flagged(id)
		}
		return ids
	case protocol:
		return c.Origin.ProtocolID
	case expiry:
		return float64(c.ExpiresAt) / second
	case auditIDs:
		if c.ChainID == (format.AuditID{}) {
			return [][]byte{c.AuditID[:]}
		}
		return [][]byte{c.AuditID[:], c.ChainID[:]}
	}
	return nil
}

// flagged packs only an id that unpacks to the same text.
func flagged(id string) [2]any {
	if raw, err := hex.DecodeString(id); err == nil && len(raw) == 16 && id == strings.ToLower(id) {
		return [2]any{true, raw}
	} else if id == "" {
		return [2]any{false, nil}
	}
	return [2]any{false, id}
}
