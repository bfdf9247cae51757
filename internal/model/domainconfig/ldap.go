package domainconfig

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/quoin-identity/quoin/internal/storage/seal"
	"github.com/quoin-identity/quoin/internal/storage/state"
)

// UsesLDAP reports whether a domain's users and groups are in a directory.
func UsesLDAP(v state.View, domainID string) bool { return Driver(v, domainID) == "ldap" }

// Driver returns a domain's identity driver, or nothing if it names none.
func Driver(v state.View, domainID string) string {
	if s := Settings.Find(v, state.Join(domainID, "identity", "driver")); s != nil {
		return strings.Trim(s.Value, `"`)
	}
	return ""
}

// Version identifies a domain's settings as they are in one view. A record is never modified, so
// it is enough to compare their addresses.
type Version struct{ settings []*Setting }

// VersionOf returns the version of a domain's settings, without decoding any.
func VersionOf(v state.View, domainID string) Version {
	return Version{slices.Collect(byDomain.All(v, domainID))}
}

// Equal reports whether no setting was written or deleted between two versions.
func (a Version) Equal(b Version) bool { return slices.Equal(a.settings, b.settings) }

// LDAPOptions returns the names of the options in the group "ldap".
func LDAPOptions() []string {
	return slices.Concat(slices.Sorted(maps.Keys(defaults["ldap"])), unlisted)
}

// LDAP returns that group's options as text, with the defaults and the password. Clients send
// a number or a switch as JSON or as a string, and a list has commas.
func LDAP(v state.View, master *seal.MasterKey, domainID string) (map[string]string, error) {
	options := map[string]string{}
	for option, value := range defaults["ldap"] {
		options[option] = plain([]byte(value))
	}
	for _, s := range settingsIn(v, domainID, Part{Group: "ldap"}) {
		value := []byte(s.Value)
		if len(s.Sealed) > 0 {
			var err error
			value, err = master.Open(s.Label(), s.Sealed)
			if err != nil {
				return nil, fmt.Errorf("the option %s: %w", s.Option, err)
			}
		}
		if string(value) != "null" {
			options[s.Option] = plain(value)
		}
	}
	return options, nil
}

func plain(value []byte) string {
	var text string
	var list []string
	if json.Unmarshal(value, &text) == nil {
		return text
	} else if json.Unmarshal(value, &list) == nil {
		return strings.Join(list, ",")
	}
	return string(value)
}
