package httpapi

import (
	"errors"
	"net/http"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/fault"
)

const v2TokensPath = v2Root + "/tokens"

// v2TokenRoutes has a token in each path. No error here may quote the path or its
// parameter.
func v2TokenRoutes() []route {
	const one = v2TokensPath + "/{token}"
	return []route{
		{method: http.MethodGet, path: one, rule: validateRule, check: checkV2Subject, handle: showV2Token},
		{method: http.MethodHead, path: one, rule: checkRule, check: checkV2Subject, handle: func(*call) (*reply, error) { return ok(nil) }},
		{method: http.MethodDelete, path: one, rule: revokeRule, check: checkV2Subject, handle: revokeToken},
		{method: http.MethodGet, path: one + "/endpoints", rule: validateRule, check: checkV2Subject, handle: listV2TokenEndpoints},
	}
}

// checkV2Subject never says that the service enforces access rules, as none can in v2.0.
func checkV2Subject(c *call) error {
	q := &validationRequest{rule: c.rule, callerText: []byte(c.request.Header.Get(authTokenHeader)), subjectText: []byte(c.params["token"])}
	c.validation = q
	err := c.validate(q)
	if q.caller.Authorization != nil && q.caller.HasAccessRules {
		return errV2AccessRules
	}
	if err != nil || c.rule == revokeRule {
		return err
	}
	switch t := &q.subject; {
	case t.Scope.Kind == format.Domain, t.Scope.Kind == format.System, t.Origin.Kind == format.Trust, t.Origin.Kind == format.OAuth1:
		return fault.Unauthenticated.Errorf("A token of a domain, the system, a trust or OAuth1 can be validated only through v3.")
	case c.query.Has("belongsTo") && (t.Project == nil || t.Project.ID != c.query.Get("belongsTo")):
		return fault.Unauthorized(errors.New("the token does not belong to the tenant"))
	}
	return nil
}

func showV2Token(c *call) (*reply, error) {
	q := c.validation
	return accessReply(string(q.subjectText), &q.subject)
}

type v2TokenEndpoint struct {
	v2CatalogEndpoint
	Name string `json:"name"`
	Type string `json:"type"`
}

func listV2TokenEndpoints(c *call) (*reply, error) {
	entries, err := v2Catalog(&c.validation.subject)
	if err != nil {
		return nil, err
	}
	shown := []v2TokenEndpoint{}
	for _, s := range entries {
		for _, e := range s.Endpoints {
			shown = append(shown, v2TokenEndpoint{e, s.Name, s.Type})
		}
	}
	return ok(object{"endpoints": shown, "endpoints_links": noLinks{}})
}
