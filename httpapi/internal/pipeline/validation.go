package pipeline

import (
	"net/http"
	"strconv"
	"strings"

	"github.com/quoin-identity/quoin/internal/auth/token"
	"github.com/quoin-identity/quoin/internal/fault"
)

// The path and the rules of a request about a token.
const (
	TokensPath = "/v3/auth/tokens"

	ValidateRule = "identity:validate_token"
	CheckRule    = "identity:check_token"
	RevokeRule   = "identity:revoke_token"

	// AccessRulesHeader is how a service says that it enforces access rules.
	AccessRulesHeader = "Openstack-Identity-Access-Rules"
)

// ValidationRequest is one token asking about another. The fast path and the handler
// both fill one in and pass it to [Pipeline.CheckValidation].
type ValidationRequest struct {
	Rule                    string
	CallerText, SubjectText []byte
	AllowExpired            bool
	// AccessRules is the value of [AccessRulesHeader].
	AccessRules []byte
	// Quick gives [token.ErrHeavy] in place of a wait.
	Quick bool

	Caller, Subject token.Token
	// callers remembers the caller from one use of a ValidationRequest to the next.
	callers token.Reader
}

func (q *ValidationRequest) method() string {
	switch q.Rule {
	case CheckRule:
		return http.MethodHead
	case RevokeRule:
		return http.MethodDelete
	}
	return http.MethodGet
}

// CheckValidation validates both tokens and checks the rule: 401 for a bad caller, 404 for
// a bad subject, and 403 for a caller who may not ask. Success allocates nothing.
func (p *Pipeline) CheckValidation(q *ValidationRequest) error {
	q.callers.Quick = q.Quick
	if err := p.Node.Tokens.Read(&q.callers, &q.Caller, q.CallerText); err != nil {
		return AsCaller(err)
	}
	if err := AllowDelegate(&q.Caller, ViaAny, q.method(), TokensPath); err != nil {
		return err
	}
	validate := p.Node.Tokens.Validate
	if q.Quick {
		validate = p.Node.Tokens.ValidateQuickly
	}
	if err := validate(&q.Subject, q.SubjectText, q.AllowExpired); err != nil {
		return err
	}
	if q.Subject.HasAccessRules && q.Rule != RevokeRule {
		if version, _ := strconv.ParseFloat(string(q.AccessRules), 64); !(version >= 1) {
			return token.ErrAccessRules
		}
	}
	if !p.Policy.Load().Allows(q.Rule, &q.Caller, &q.Subject) {
		return fault.Refused(q.Rule)
	}
	return nil
}

// IsTrue reads allow_expired as Keystone does: anything unclear is false.
func IsTrue(value string) bool {
	for _, yes := range [...]string{"1", "true", "t", "yes", "y", "on"} {
		if strings.EqualFold(strings.TrimSpace(value), yes) {
			return true
		}
	}
	return false
}

// tokenBody is rendered only as it is sent, into a buffer that is used again.
type tokenBody struct {
	*token.Token
	withCatalog bool
}

// TokenReply shows a token, with its catalog unless the query has nocatalog. The token's text goes
// in X-Subject-Token unless it is empty.
func (c *Call) TokenReply(status int, text string, t *token.Token) *Reply {
	return &Reply{Status: status, Body: tokenBody{t, !c.Query.Has("nocatalog")}, subject: text, Secret: true}
}

// Validate is [Pipeline.CheckValidation] for a route's check.
func (c *Call) Validate(q *ValidationRequest) error { return c.shared.CheckValidation(q) }
