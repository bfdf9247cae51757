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

	"github.com/quoin-identity/quoin/internal/text/userfile"
)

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
	if err := i.readKeys(dir); err != nil {
		return nil, fmt.Errorf("line %d: keys: %w", entry.Line, err)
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
		roots, err := userfile.ReadCAs(beside(dir, i.ca))
		if err != nil {
			return nil, fmt.Errorf("line %d: ca: %w", entry.Line, err)
		}
		transport.TLSClientConfig = &tls.Config{MinVersion: tls.VersionTLS12, RootCAs: roots}
	}
	i.client = newClient(transport)
	return i, nil
}

func beside(dir, path string) string {
	if filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(dir, path)
}

// readKeys checks an issuer that is given by its keys alone, and reads them if they are in a file.
func (i *Issuer) readKeys(dir string) error {
	isURL := strings.Contains(i.keys, "://")
	switch u, err := url.Parse(i.keys); {
	case i.keys == "":
		return nil
	case i.clientSecret != "" || i.scopes != nil || i.parameters != nil || i.userInfo != "" || cmp.Or(i.accessTokens, bySignature) != bySignature:
		return errors.New("such an issuer is never asked, so it can have no client-secret, scopes, authorization-parameters or websso-userinfo, and its access-tokens must be jwt")
	case isURL && (err != nil || !isProtected(u) || u.User != nil):
		return errors.New("a URL must have https, unless it is on loopback, and no password")
	case isURL:
		return nil
	case i.ca != "":
		return errors.New("they are in a file, so the ca has no use")
	}
	text, err := userfile.Read(beside(dir, i.keys))
	if err == nil {
		i.ownKeys, err = parseKeys(text)
	}
	if err == nil && i.ownKeys == nil {
		return errors.New("the file has no public key for signatures")
	}
	return err
}

func isProtected(u *url.URL) bool {
	address, _ := netip.ParseAddr(u.Hostname())
	return (u.Scheme == "https" && u.Hostname() != "") || (u.Scheme == "http" && (address.IsLoopback() || u.Hostname() == "localhost"))
}
