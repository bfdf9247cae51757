// Package oidc is an OpenID Connect relying party. It finds out what an issuer says of the
// bearer of an access token, or of a browser that has been there.
//
// It contacts only the issuers of the operator's file, and the endpoints that they publish.
// No error quotes a token, a code or a provider's reply. Issuers are safe for concurrent use.
package oidc

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"path/filepath"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/quoin-identity/quoin/internal/text/userfile"
)

// The ways in which an access token is checked.
const (
	bySignature     = "jwt"
	byIntrospection = "introspection"
	byUserInfo      = "userinfo"
)

// settings is an issuer's part of the file.
type settings struct {
	clientID, clientSecret, ca, remoteUserClaim, accessTokens string
	scopes, audiences, prefixes                               []string
}

// Issuers is the providers that an operator has set up, by their issuer URLs.
type Issuers map[string]*Issuer

// Load reads a YAML or JSON file. An error names its line.
func Load(path string) (Issuers, error) {
	entries, err := userfile.ReadMapping(path)
	if err != nil {
		return nil, fmt.Errorf("reading the OpenID Connect issuers: %w", err)
	}
	all := Issuers{}
	for _, entry := range entries {
		issuer, mistake := newIssuer(entry, filepath.Dir(path))
		if mistake == nil && all[entry.Key] != nil {
			mistake = fmt.Errorf("line %d: the issuer is there twice", entry.Line)
		}
		all[entry.Key] = issuer
		if mistake != nil {
			err = errors.Join(err, fmt.Errorf("%s: %w", path, mistake))
		}
	}
	return all, err
}

func newIssuer(entry userfile.Entry, dir string) (*Issuer, error) {
	i := &Issuer{URL: entry.Key}
	if u, err := url.Parse(i.URL); err != nil || !isProtected(u) || u.User != nil || u.RawQuery != "" {
		return nil, fmt.Errorf("line %d: each key must be an issuer's URL, with https unless it is on loopback", entry.Line)
	}
	if err := i.read(entry.Value); err != nil {
		return nil, err
	}
	if i.clientID == "" {
		return nil, fmt.Errorf("line %d: the issuer has no client-id", entry.Line)
	}
	if i.scopes == nil {
		i.scopes = []string{"email", "profile"}
	}
	i.scopes = append([]string{"openid"}, slices.DeleteFunc(i.scopes, func(s string) bool { return s == "openid" })...)
	if i.prefixes == nil {
		i.prefixes = []string{"OIDC-", "OIDC_CLAIM_"}
	}
	transport := http.DefaultTransport.(*http.Transport).Clone()
	if i.ca != "" {
		if !filepath.IsAbs(i.ca) {
			i.ca = filepath.Join(dir, i.ca)
		}
		roots, err := userfile.ReadCAs(i.ca)
		if err != nil {
			return nil, fmt.Errorf("line %d: ca: %w", entry.Line, err)
		}
		transport.TLSClientConfig = &tls.Config{MinVersion: tls.VersionTLS12, RootCAs: roots}
	}
	i.client = newClient(transport)
	return i, nil
}

func isProtected(u *url.URL) bool {
	address, _ := netip.ParseAddr(u.Hostname())
	return (u.Scheme == "https" && u.Hostname() != "") || (u.Scheme == "http" && (address.IsLoopback() || u.Hostname() == "localhost"))
}

// read quotes no value, as any might be a misplaced secret.
func (s *settings) read(node *yaml.Node) error {
	if node.Kind != yaml.MappingNode {
		return fmt.Errorf("line %d: expected the issuer's settings, indented below it", node.Line)
	}
	texts := map[string]*string{
		"client-id": &s.clientID, "client-secret": &s.clientSecret, "ca": &s.ca, "remote-user-claim": &s.remoteUserClaim, "access-tokens": &s.accessTokens,
	}
	lists, seen := map[string]*[]string{"scopes": &s.scopes, "audiences": &s.audiences, "claim-prefix": &s.prefixes}, map[string]bool{}
	for pair := range slices.Chunk(node.Content, 2) {
		name, value, problem := strings.ReplaceAll(pair[0].Value, "_", "-"), cmp.Or(pair[1].Alias, pair[1]), ""
		switch text, list := texts[name], lists[name]; {
		case text == nil && list == nil:
			return fmt.Errorf("line %d: an issuer has no such setting", pair[0].Line)
		case seen[name]:
			problem = "it is set twice"
		case value.ShortTag() == "!!null":
		case value.Kind == yaml.ScalarNode && text != nil:
			*text = value.Value
		case value.Kind == yaml.ScalarNode:
			*list = strings.Fields(value.Value)
		case text != nil || value.Decode(list) != nil:
			problem = "it must be a plain value, or for scopes and audiences a list of them"
		}
		seen[name] = true
		if !slices.Contains([]string{"", bySignature, byIntrospection, byUserInfo}, s.accessTokens) {
			problem = "it must be jwt, introspection or userinfo"
		}
		if problem != "" {
			return fmt.Errorf("line %d: %s: %s", pair[0].Line, name, problem)
		}
	}
	return nil
}
