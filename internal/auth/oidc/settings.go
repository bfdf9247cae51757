package oidc

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
)

// The ways in which an access token is checked.
const (
	bySignature     = "jwt"
	byIntrospection = "introspection"
	byUserInfo      = "userinfo"
)

// The choices of whether a browser's login asks the userinfo endpoint.
const always, never = "true", "false"

// settings is an issuer's part of the file.
type settings struct {
	clientID, clientSecret, ca, remoteUserClaim, accessTokens, userInfo string
	// keys is a file or a URL. With it, the issuer's endpoints are not discovered.
	keys                        string
	scopes, audiences, prefixes []string
	parameters                  map[string]string
}

// ownParameters is those of an authorization request on which the flow depends.
var ownParameters = []string{
	"client_id", "code_challenge", "code_challenge_method", "nonce", "redirect_uri", "request", "request_uri", "response_mode", "response_type", "scope", "state",
}

// read quotes no value, as any might be a misplaced secret.
func (s *settings) read(node *yaml.Node) error {
	if node.Kind != yaml.MappingNode {
		return fmt.Errorf("line %d: expected the issuer's settings, indented below it", node.Line)
	}
	const parameters = "authorization-parameters"
	texts := map[string]*string{
		"client-id": &s.clientID, "client-secret": &s.clientSecret, "ca": &s.ca, "remote-user-claim": &s.remoteUserClaim, "access-tokens": &s.accessTokens,
		"keys": &s.keys, "websso-userinfo": &s.userInfo,
	}
	lists, seen := map[string]*[]string{"scopes": &s.scopes, "audiences": &s.audiences, "claim-prefix": &s.prefixes}, map[string]bool{}
	for pair := range slices.Chunk(node.Content, 2) {
		name, value, problem := strings.ReplaceAll(pair[0].Value, "_", "-"), cmp.Or(pair[1].Alias, pair[1]), ""
		switch text, list := texts[name], lists[name]; {
		case text == nil && list == nil && name != parameters:
			return fmt.Errorf("line %d: an issuer has no such setting", pair[0].Line)
		case seen[name]:
			problem = "it is set twice"
		case value.ShortTag() == "!!null":
		case name == parameters:
			problem = s.readParameters(value)
		case value.Kind == yaml.ScalarNode && text != nil:
			*text = value.Value
		case value.Kind == yaml.ScalarNode:
			*list = strings.Fields(value.Value)
		case text != nil || value.Decode(list) != nil:
			problem = "it must be a plain value, or for scopes and audiences a list of them"
		}
		seen[name], s.userInfo = true, strings.ToLower(s.userInfo)
		if !slices.Contains([]string{"", bySignature, byIntrospection, byUserInfo}, s.accessTokens) {
			problem = "it must be jwt, introspection or userinfo"
		} else if !slices.Contains([]string{"", always, never}, s.userInfo) {
			problem = "it must be true or false"
		}
		if problem != "" {
			return fmt.Errorf("line %d: %s: %s", pair[0].Line, name, problem)
		}
	}
	return nil
}

func (s *settings) readParameters(node *yaml.Node) (problem string) {
	if node.Decode(&s.parameters) != nil {
		return "it must give each parameter's name once, with a plain value"
	}
	for _, name := range ownParameters {
		if _, set := s.parameters[name]; set {
			return name + " can't be changed"
		}
	}
	return ""
}
