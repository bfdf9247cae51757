// Package weburl knows where clients see the Identity API. A [Base] is a plain value, and one that
// is valid can be put in a header or in JSON without escaping.
package weburl

import (
	"fmt"
	"net/url"
	"path"
	"regexp"
	"strings"
)

// Base is the URL that the API's versions are under, such as
// https://cloud.example/identity. Its parts hold nothing that needs escaping in
// a header or in JSON.
type Base struct {
	Scheme, Host string
	// Prefix is empty, or begins with a slash and does not end in one.
	Prefix string
}

var (
	host   = regexp.MustCompile(`^(?:[\w.-]{1,253}|\[[0-9A-Fa-f:.]{2,45}\])(?::([1-9]\d{0,4}))?$`)
	prefix = regexp.MustCompile(`^(?:/[\w.~-]+)*$`)
)

// Valid reports whether b's parts are all well formed.
func (b Base) Valid() bool {
	const lastPort = "65535"
	parts := host.FindStringSubmatch(b.Host)
	return (b.Scheme == "http" || b.Scheme == "https") &&
		parts != nil && (len(parts[1]) < len(lastPort) || parts[1] <= lastPort) &&
		len(b.Prefix) < 256 && prefix.MatchString(b.Prefix) && (b.Prefix == "" || path.Clean(b.Prefix) == b.Prefix)
}

// ParseBase reads a public URL, with or without a final /v3.
func ParseBase(text string) (Base, error) {
	var b Base
	if at := strings.LastIndexByte(text, '@'); at >= 0 {
		return b, fmt.Errorf("the public URL %q must not hold a user or a password", "..."+text[at:])
	}
	u, err := url.Parse(strings.TrimSpace(text))
	if err == nil && u.RawQuery == "" && u.Fragment == "" {
		b = Base{u.Scheme, u.Host, strings.TrimRight(strings.TrimSuffix(strings.TrimRight(u.Path, "/"), "/v3"), "/")}
	}
	if !b.Valid() {
		return b, fmt.Errorf("the public URL %q should look like https://cloud.example:5000 or https://cloud.example/identity", text)
	}
	return b, nil
}

func (b Base) String() string { return b.Scheme + "://" + b.Host + b.Prefix }

// V3 returns the URL of the v3 API.
func (b Base) V3() string { return b.String() + "/v3" }
