package v2api

import (
	"errors"
	"net/http"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/httpapi/internal/v3/authapi"
	"github.com/quoin-identity/quoin/internal/fault"
)

const v2TokensPath = v2Root + "/tokens"

// tokenRoutes has a token in each path. No error here may quote the path or its
// parameter.
func tokenRoutes() []pipeline.Route {
	const one = v2TokensPath + "/{token}"
	return []pipeline.Route{
		{Method: http.MethodGet, Path: one, Rule: pipeline.ValidateRule, Check: checkV2Subject, Handle: showV2Token},
		{Method: http.MethodHead, Path: one, Rule: pipeline.CheckRule, Check: checkV2Subject, Handle: func(*pipeline.Call) (*pipeline.Reply, error) { return pipeline.OK(nil) }},
		{Method: http.MethodDelete, Path: one, Rule: pipeline.RevokeRule, Check: checkV2Subject, Handle: authapi.RevokeToken},
		{Method: http.MethodGet, Path: one + "/endpoints", Rule: pipeline.ValidateRule, Check: checkV2Subject, Handle: listV2TokenEndpoints},
	}
}

// checkV2Subject never says that the service enforces access rules, as none can in v2.0.
func checkV2Subject(c *pipeline.Call) error {
	q := &pipeline.ValidationRequest{Rule: c.Rule, CallerText: []byte(c.Request.Header.Get(pipeline.AuthTokenHeader)), SubjectText: []byte(c.Params["token"])}
	c.Validation = q
	err := c.Validate(q)
	if q.Caller.Authorization != nil && q.Caller.HasAccessRules {
		return errV2AccessRules
	}
	if err != nil || c.Rule == pipeline.RevokeRule {
		return err
	}
	switch t := &q.Subject; {
	case t.Scope.Kind == format.Domain, t.Scope.Kind == format.System, t.Origin.Kind == format.Trust, t.Origin.Kind == format.OAuth1:
		return fault.Unauthenticated.Errorf("A token of a domain, the system, a trust or OAuth1 can be validated only through v3.")
	case c.Query.Has("belongsTo") && (t.Project == nil || t.Project.ID != c.Query.Get("belongsTo")):
		return fault.Unauthorized(errors.New("the token does not belong to the tenant"))
	}
	return nil
}

func showV2Token(c *pipeline.Call) (*pipeline.Reply, error) {
	q := c.Validation
	return accessReply(string(q.SubjectText), &q.Subject)
}

type v2TokenEndpoint struct {
	v2CatalogEndpoint
	Name string `json:"name"`
	Type string `json:"type"`
}

func listV2TokenEndpoints(c *pipeline.Call) (*pipeline.Reply, error) {
	entries, err := v2Catalog(&c.Validation.Subject)
	if err != nil {
		return nil, err
	}
	shown := []v2TokenEndpoint{}
	for _, s := range entries {
		for _, e := range s.Endpoints {
			shown = append(shown, v2TokenEndpoint{e, s.Name, s.Type})
		}
	}
	return pipeline.OK(pipeline.Object{"endpoints": shown, "endpoints_links": noLinks{}})
}
