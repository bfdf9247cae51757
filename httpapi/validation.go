package httpapi

import (
	"net/http"
	"strconv"
	"strings"

	"github.com/quoin-identity/quoin/internal/auth/token"
	"github.com/quoin-identity/quoin/internal/fault"
)

const (
	tokensPath = "/v3/auth/tokens"

	validateRule = "identity:validate_token"
	checkRule    = "identity:check_token"
	revokeRule   = "identity:revoke_token"

	// accessRulesHeader is how a service says that it enforces access rules.
	accessRulesHeader = "Openstack-Identity-Access-Rules"
)

// validationRequest is one token asking about another. The fast path and the handler
// both fill one in and pass it to [pipeline.checkValidation].
type validationRequest struct {
	rule                    string
	callerText, subjectText []byte
	allowExpired            bool
	// accessRules is the value of [accessRulesHeader].
	accessRules []byte

	caller, subject token.Token
	// reader remembers the caller from one use of a validationRequest to the next.
	reader token.Reader
}

func (q *validationRequest) method() string {
	switch q.rule {
	case checkRule:
		return http.MethodHead
	case revokeRule:
		return http.MethodDelete
	}
	return http.MethodGet
}

// checkValidation validates both tokens and checks the rule: 401 for a bad caller, 404 for
// a bad subject, and 403 for a caller who may not ask. Success allocates nothing.
func (p *pipeline) checkValidation(q *validationRequest) error {
	if err := p.node.Tokens.Read(&q.reader, &q.caller, q.callerText); err != nil {
		return asCaller(err)
	}
	if err := allowDelegate(&q.caller, viaAny, q.method(), tokensPath); err != nil {
		return err
	}
	if err := p.node.Tokens.Validate(&q.subject, q.subjectText, q.allowExpired); err != nil {
		return err
	}
	if q.subject.HasAccessRules && q.rule != revokeRule {
		if version, _ := strconv.ParseFloat(string(q.accessRules), 64); !(version >= 1) {
			return token.ErrAccessRules
		}
	}
	if !p.policy.Load().Allows(q.rule, &q.caller, &q.subject) {
		return fault.Refused(q.rule)
	}
	return nil
}

// isTrue reads allow_expired as Keystone does: anything unclear is false.
func isTrue(value string) bool {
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

func (c *call) tokenReply(status int, text string, t *token.Token) *reply {
	return &reply{status: status, body: tokenBody{t, !c.query.Has("nocatalog")}, subject: text, secret: true}
}

// validate is [pipeline.checkValidation] for a route's check.
func (c *call) validate(q *validationRequest) error { return c.shared.checkValidation(q) }
