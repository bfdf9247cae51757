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

func tokenRoutes() []route {
	return admitting(viaAny, []route{
		{method: http.MethodPost, path: tokensPath, rule: public, rel: "auth_tokens", handle: issueToken},
		{method: http.MethodGet, path: tokensPath, rule: validateRule, check: checkSubject, handle: showToken},
		{method: http.MethodHead, path: tokensPath, rule: checkRule, check: checkSubject, handle: showToken},
		{method: http.MethodDelete, path: tokensPath, rule: revokeRule, check: checkSubject, handle: revokeToken},
	})
}

// validationRequest is one token asking about another. Both doors fill one in and pass it
// to [API.inquire].
type validationRequest struct {
	rule                    string
	callerText, subjectText []byte
	allowExpired            bool
	// accessRules is the value of [accessRulesHeader].
	accessRules []byte

	caller, subject token.Token
	// reader remembers the caller from one use of an validationRequest to the next.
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

// inquire validates both tokens and checks the rule: 401 for a bad caller, 404 for
// a bad subject, and 403 for a caller who may not ask. Success allocates nothing.
func (a *API) inquire(q *validationRequest) error {
	if err := a.node.Tokens.Read(&q.reader, &q.caller, q.callerText); err != nil {
		return asCaller(err)
	}
	if err := admit(&q.caller, viaAny, q.method(), tokensPath); err != nil {
		return err
	}
	if err := a.node.Tokens.Validate(&q.subject, q.subjectText, q.allowExpired); err != nil {
		return err
	}
	if q.subject.HasAccessRules && q.rule != revokeRule {
		if version, _ := strconv.ParseFloat(string(q.accessRules), 64); !(version >= 1) {
			return token.ErrAccessRules
		}
	}
	if !a.policy.Load().Allows(q.rule, &q.caller, &q.subject) {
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

func checkSubject(c *call) error {
	q := &validationRequest{
		rule:        c.rule,
		callerText:  []byte(c.request.Header.Get(authTokenHeader)),
		subjectText: []byte(c.request.Header.Get(subjectTokenHeader)),
		accessRules: []byte(c.request.Header.Get(accessRulesHeader)),
	}
	c.draft = q
	if c.request.Method != http.MethodDelete {
		q.allowExpired = isTrue(c.query.Get("allow_expired"))
	} else if len(q.callerText) == 0 && len(q.subjectText) > 0 {
		// A token may revoke itself. If it is dead, that is a bad subject.
		if err := c.node.Tokens.Validate(&q.subject, q.subjectText, false); err != nil {
			return err
		}
		q.callerText = q.subjectText
	}
	return c.inquire(q)
}

// tokenBody is rendered only as it is sent, into a buffer that is used again.
type tokenBody struct {
	*token.Token
	withCatalog bool
}

func (c *call) tokenReply(status int, text string, t *token.Token) *reply {
	return &reply{status: status, body: tokenBody{t, !c.query.Has("nocatalog")}, subject: text, secret: true}
}

func showToken(c *call) (*reply, error) {
	q := c.draft.(*validationRequest)
	return c.tokenReply(http.StatusOK, string(q.subjectText), &q.subject), nil
}

func revokeToken(c *call) (*reply, error) {
	q := c.draft.(*validationRequest)
	return done(c.update(q.subject.Revocation(q.subjectText)))
}
