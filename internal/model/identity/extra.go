package identity

import (
	"slices"
	"strings"
	"unicode"

	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

var (
	// ownKeys are the keys that a reply about a user sets itself, and those that Keystone
	// never shows.
	ownKeys = []string{
		"id", "links", "extra", "name", "domain_id", "enabled", "default_project_id", "password_expires_at", "options", "federated",
		"tenants", "groups", "domains",
	}
	// passwordKeys are the keys that carry a password, in lower case and without punctuation.
	// Keystone changes the punctuation of some keys, so one key has several spellings.
	passwordKeys = []string{"password", "originalpassword", "osksadmpassword", "passwordcredentials"}
)

// SetExtra gives a copy of a user its extra attributes, without the keys that are never kept.
func (u *User) SetExtra(extra jsonbody.Extra) { u.Extra = extra.Without(NeverExtra) }

// ShownExtra returns the extra attributes that a reply may have. An import by an earlier
// version, or a directory, may have stored any key.
func (u *User) ShownExtra() jsonbody.Extra { return u.Extra.Without(NeverExtra) }

// NeverExtra reports whether a key is one that a user's extra attributes never hold.
func NeverExtra(key string) bool {
	return slices.Contains(ownKeys, key) || IsPasswordKey(key)
}

// IsPasswordKey reports whether a key is some spelling of one that carries a password.
func IsPasswordKey(key string) bool {
	return slices.Contains(passwordKeys, strings.Map(lowerAlphanumeric, key))
}

func lowerAlphanumeric(r rune) rune {
	if !unicode.IsLetter(r) && !unicode.IsDigit(r) {
		return -1
	}
	return unicode.ToLower(r)
}
