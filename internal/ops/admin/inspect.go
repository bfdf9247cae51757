package admin

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/auth/token"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/revocation"
	"github.com/quoin-identity/quoin/internal/storage/timeline"
)

// Inspection is what a token says, and what the store makes of it.
type Inspection struct {
	Valid bool `json:"valid"`
	// Reason is why it is refused.
	Reason string `json:"reason,omitempty"`
	// Claims is missing if the token does not open.
	Claims *Claims `json:"claims,omitempty"`
	// Body is what a validation answers, without the catalog.
	Body json.RawMessage `json:"body,omitempty"`
}

// Claims is [format.Claims] in words.
type Claims struct {
	UserID     string    `json:"user_id"`
	Scope      string    `json:"scope"`
	Delegation string    `json:"delegation,omitempty"`
	Methods    []string  `json:"methods"`
	IssuedAt   time.Time `json:"issued_at"`
	ExpiresAt  time.Time `json:"expires_at"`
	AuditID    string    `json:"audit_id"`
	ChainID    string    `json:"audit_chain_id"`
}

// Inspect is the job of saying why a token is refused.
var Inspect = declare("token-inspect", "", inspect)

func inspect(ctx context.Context, s *site, text string) (i Inspection, err error) {
	claims, err := s.node.Tokens.Claims([]byte(text))
	if err != nil {
		return Inspection{Reason: whyClosed(err, text)}, nil
	}
	i.Claims = inWords(claims, s.node.DB.Timeline())
	var t token.Token
	switch err := s.node.Tokens.Validate(&t, []byte(text), false); {
	case err == nil:
		i.Valid, i.Body = true, t.AppendJSON(nil, false)
	case errors.Is(err, token.ErrExpired) && s.node.DB.Now().Before(i.Claims.IssuedAt):
		i.Reason = "it was issued while the clock was ahead, and its lifetime has passed since the clock was set back"
	case errors.Is(err, token.ErrExpired) && s.node.DB.Now().Before(i.Claims.ExpiresAt):
		i.Reason = "the delegation behind it has expired"
	case errors.Is(err, token.ErrExpired):
		i.Reason = "it expired at " + stamp(claims.ExpiresAt)
	case errors.Is(err, token.ErrRevoked):
		i.Reason, err = s.whyRevoked(ctx, text, claims)
		return i, err
	case errors.Is(err, token.ErrInvalid):
		i.Reason = fault.As(err).Cause.Error()
	case errors.Is(err, fault.Unavailable):
		i.Reason = err.Error()
	default:
		return i, err
	}
	return i, nil
}

func stamp(micros int64) string { return time.UnixMicro(micros).UTC().Format(time.RFC3339) }

func whyClosed(err error, text string) string {
	switch {
	case strings.HasPrefix(text, "gAAAAA") && errors.Is(err, token.ErrNoFernetKeys):
		return "it is a Fernet token of Keystone's, and Quoin has none of Keystone's keys"
	case strings.HasPrefix(text, "gAAAAA") && errors.Is(err, format.ErrForged):
		return "it is a Fernet token that none of the keys opens: Keystone has rotated them, or it has been changed"
	case errors.Is(err, format.ErrUnknownKey):
		return "its key is not in this store: it is long expired, from before an emergency rotation, or another cloud's"
	case errors.Is(err, format.ErrForged):
		return "it fails authentication: it has been cut short or changed, or is another cloud's"
	}
	return "the text is not a token, or not all of one"
}

func inWords(c format.Claims, times *timeline.Timeline) *Claims {
	scopes := map[format.ScopeKind]string{format.Unscoped: "none", format.Project: "project ", format.Domain: "domain ", format.System: "system"}
	origins := map[format.OriginKind]string{
		format.Trust: "trust ", format.OAuth1: "OAuth1 access token ", format.ApplicationCredential: "application credential ",
		format.EC2: "EC2 credential ", format.Federated: "identity provider ", format.Admitted: "federated admission ",
	}
	return &Claims{
		c.UserID, scopes[c.Scope.Kind] + c.Scope.ID, origins[c.Origin.Kind] + c.Origin.ID, slices.Collect(c.Methods.Names()),
		time.UnixMicro(times.Time(c.IssuedAt)).UTC(), time.UnixMicro(c.ExpiresAt).UTC(), c.AuditID.String(), c.Chain().String(),
	}
}

func (s *site) whyRevoked(ctx context.Context, text string, c format.Claims) (string, error) {
	matches := s.node.Tokens.Matcher([]byte(text))
	for e, err := range s.node.Revocations.Since(ctx, c.IssuedAt) {
		if err != nil {
			return "", err
		}
		if matches(e) {
			return fmt.Sprintf("it was revoked at %s by event %s, which names %s", stamp(s.node.DB.Timeline().Time(e.RevokedAt)), e.ID(), named(e.Criteria)), nil
		}
	}
	return "it is older than its delegation or its provider, an emergency rotation, or events that have been pruned", nil
}

func named(c revocation.Criteria) string {
	audit := func(id [16]byte) string {
		if id == [16]byte{} {
			return ""
		}
		return format.AuditID(id).String()
	}
	var parts []string
	for _, pair := range [][2]string{
		{"audit id", audit(c.AuditID)}, {"audit chain", audit(c.AuditChainID)}, {"user", c.UserID}, {"project", c.ProjectID}, {"domain", c.DomainID},
		{"role", c.RoleID}, {"trust", c.TrustID}, {"consumer", c.ConsumerID}, {"access token", c.AccessTokenID}, {"endpoint", c.EndpointID},
	} {
		if pair[1] != "" {
			parts = append(parts, pair[0]+" "+pair[1])
		}
	}
	return strings.Join(parts, " and ")
}
