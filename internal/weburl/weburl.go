// Package weburl knows where clients see the Identity API.
package weburl

import (
	"fmt"
	"net/url"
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
	host   = regexp.MustCompile(`^(?:[\w.-]{1,253}|\[[0-9A-Fa-f:.]{2,45}\])(?::\d{1,5})?$`)
	prefix = regexp.MustCompile(`^(?:/[\w.~-]+)*$`)
)

// Valid reports whether b's parts are all well formed.
func (b Base) Valid() bool {
	return (b.Scheme == "http" || b.Scheme == "https") && host.MatchString(b.Host) && len(b.Prefix) < 256 && prefix.MatchString(b.Prefix)
}

// ParseBase reads a public URL, with or without a final /v3.
func ParseBase(text string) (Base, error) {
	var b Base
	u, err := url.Parse(strings.TrimSpace(text))
	if err == nil && u.User != nil {
		return b, fmt.Errorf("the public URL %q must not hold a user or a password", u.Redacted())
	}
	if err == nil && u.RawQuery == "" && u.Fragment == "" {
		b = Base{u.Scheme, u.Host, strings.TrimSuffix(strings.TrimRight(u.Path, "/"), "/v3")}
	}
	if !b.Valid() {
		return b, fmt.Errorf("the public URL %q should look like https://cloud.example:5000 or https://cloud.example/identity", text)
	}
	return b, nil
}

func (b Base) String() string { return b.Scheme + "://" + b.Host + b.Prefix }

// V3 returns the URL of the v3 API.
func (b Base) V3() string { return b.String() + "/v3" }
