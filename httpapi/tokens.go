package httpapi

import (
	"net/http"
)

func (api *AuthAPI) tokenRoutes() []Route {
	return []Route{
		{Method: http.MethodPost, Path: TokensPath, Rule: Public, Rel: "auth_tokens", Handle: api.issueToken},
		{Method: http.MethodGet, Path: TokensPath, Rule: ValidateRule, Check: checkSubject, Handle: showToken},
		{Method: http.MethodHead, Path: TokensPath, Rule: CheckRule, Check: checkSubject, Handle: showToken},
		{Method: http.MethodDelete, Path: TokensPath, Rule: RevokeRule, Check: checkSubject, Handle: RevokeToken},
	}
}

func checkSubject(c *Call) error {
	q := &ValidationRequest{
		Rule:        c.Rule,
		CallerText:  []byte(c.Request.Header.Get(AuthTokenHeader)),
		SubjectText: []byte(c.Request.Header.Get(SubjectTokenHeader)),
		AccessRules: []byte(c.Request.Header.Get(AccessRulesHeader)),
	}
	c.Validation = q
	if c.Request.Method != http.MethodDelete {
		q.AllowExpired = IsTrue(c.Query.Get("allow_expired"))
	} else if len(q.CallerText) == 0 && len(q.SubjectText) > 0 {
		// A token may revoke itself. If it is dead, that is a bad subject.
		if err := c.Node.Tokens.Validate(&q.Subject, q.SubjectText, false); err != nil {
			return err
		}
		q.CallerText = q.SubjectText
	}
	return c.Validate(q)
}

func showToken(c *Call) (*Reply, error) {
	q := c.Validation
	return c.TokenReply(http.StatusOK, string(q.SubjectText), &q.Subject), nil
}

func RevokeToken(c *Call) (*Reply, error) {
	q := c.Validation
	return Done(c.Update(q.Subject.Revocation(q.SubjectText)))
}
