package authapi

import (
	"net/http"

	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
)

func (api *API) tokenRoutes() []pipeline.Route {
	return []pipeline.Route{
		{Method: http.MethodPost, Path: pipeline.TokensPath, Rule: pipeline.Public, Rel: "auth_tokens", Handle: api.issueToken},
		{Method: http.MethodGet, Path: pipeline.TokensPath, Rule: pipeline.ValidateRule, Check: checkSubject, Handle: showToken},
		{Method: http.MethodHead, Path: pipeline.TokensPath, Rule: pipeline.CheckRule, Check: checkSubject, Handle: showToken},
		{Method: http.MethodDelete, Path: pipeline.TokensPath, Rule: pipeline.RevokeRule, Check: checkSubject, Handle: RevokeToken},
	}
}

func checkSubject(c *pipeline.Call) error {
	q := &pipeline.ValidationRequest{
		Rule:        c.Rule,
		CallerText:  []byte(c.Request.Header.Get(pipeline.AuthTokenHeader)),
		SubjectText: []byte(c.Request.Header.Get(pipeline.SubjectTokenHeader)),
		AccessRules: []byte(c.Request.Header.Get(pipeline.AccessRulesHeader)),
	}
	c.Validation = q
	if c.Request.Method != http.MethodDelete {
		q.AllowExpired = pipeline.IsTrue(c.Query.Get("allow_expired"))
	} else if len(q.CallerText) == 0 && len(q.SubjectText) > 0 {
		// A token may revoke itself. If it is dead, that is a bad subject.
		if err := c.Node.Tokens.Validate(&q.Subject, q.SubjectText, false); err != nil {
			return err
		}
		q.CallerText = q.SubjectText
	}
	return c.Validate(q)
}

func showToken(c *pipeline.Call) (*pipeline.Reply, error) {
	q := c.Validation
	return c.TokenReply(http.StatusOK, string(q.SubjectText), &q.Subject), nil
}

// RevokeToken is the handler that revokes the subject of the call's validation.
func RevokeToken(c *pipeline.Call) (*pipeline.Reply, error) {
	q := c.Validation
	return pipeline.Done(c.Update(q.Subject.Revocation(q.SubjectText)))
}
