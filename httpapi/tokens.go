package httpapi

import (
	"net/http"
)

func (api *authAPI) tokenRoutes() []route {
	return []route{
		{method: http.MethodPost, path: tokensPath, rule: public, rel: "auth_tokens", handle: api.issueToken},
		{method: http.MethodGet, path: tokensPath, rule: validateRule, check: checkSubject, handle: showToken},
		{method: http.MethodHead, path: tokensPath, rule: checkRule, check: checkSubject, handle: showToken},
		{method: http.MethodDelete, path: tokensPath, rule: revokeRule, check: checkSubject, handle: revokeToken},
	}
}

func checkSubject(c *call) error {
	q := &validationRequest{
		rule:        c.rule,
		callerText:  []byte(c.request.Header.Get(authTokenHeader)),
		subjectText: []byte(c.request.Header.Get(subjectTokenHeader)),
		accessRules: []byte(c.request.Header.Get(accessRulesHeader)),
	}
	c.validation = q
	if c.request.Method != http.MethodDelete {
		q.allowExpired = isTrue(c.query.Get("allow_expired"))
	} else if len(q.callerText) == 0 && len(q.subjectText) > 0 {
		// A token may revoke itself. If it is dead, that is a bad subject.
		if err := c.node.Tokens.Validate(&q.subject, q.subjectText, false); err != nil {
			return err
		}
		q.callerText = q.subjectText
	}
	return c.validate(q)
}

func showToken(c *call) (*reply, error) {
	q := c.validation
	return c.tokenReply(http.StatusOK, string(q.subjectText), &q.subject), nil
}

func revokeToken(c *call) (*reply, error) {
	q := c.validation
	return done(c.update(q.subject.Revocation(q.subjectText)))
}
