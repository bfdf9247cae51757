// Package domainconfig holds the identity and LDAP settings of each domain.
//
// A sensitive option is sealed under the master key, in memory as in the store,
// and only [LDAP] returns one. The package keeps nothing outside the state, so its functions are
// as safe for concurrent use as the view that they are given.
package domainconfig

import (
	"encoding/json"
	"fmt"
	"slices"

	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/resource"
	"github.com/quoin-identity/quoin/internal/storage/seal"
	"github.com/quoin-identity/quoin/internal/storage/state"
)

// Config is JSON values by group and option.
type Config map[string]map[string]json.RawMessage

func (c Config) set(group, option, value string) {
	if c[group] == nil {
		c[group] = map[string]json.RawMessage{}
	}
	c[group][option] = json.RawMessage(value)
}

// Part is an option, a group if it has no option, or everything if it has neither.
type Part struct {
	Group  string `msgpack:"group"`
	Option string `msgpack:"option"`
}

func (p Part) holds(group, option string) bool {
	return (p.Group == "" || p.Group == group) && (p.Option == "" || p.Option == option)
}

func (p Part) missing(domainID string) error {
	what := "any options"
	if p.Option != "" {
		what = fmt.Sprintf("option %s in group %s", p.Option, p.Group)
	} else if p.Group != "" {
		what = "group " + p.Group
	}
	return fault.NotFound.Errorf("Could not find %s in domain configuration for domain %s.", what, domainID)
}

// Setting is one option of one domain. Its JSON is in Value or, if the option is
// sensitive, in Sealed.
type Setting struct {
	DomainID string `msgpack:"domain"`
	Part     `msgpack:",inline"`
	Value    string   `msgpack:"value"`
	Sealed   seal.Box `msgpack:"sealed"`
}

// Label returns what a sensitive setting is sealed with.
func (s *Setting) Label() string {
	return "domain_config/" + s.DomainID + "/" + s.Group + "/" + s.Option
}

// The table of settings, and its index.
var (
	Settings = state.NewTable("domain_config", "domain configuration", func(s *Setting) string { return state.Join(s.DomainID, s.Group, s.Option) })

	_ = seal.In(Settings, func(s *Setting, again seal.Again) { s.Sealed = again(s.Label(), s.Sealed) })

	byDomain = state.OwnedBy(Settings, resource.Projects, func(s *Setting) string { return s.DomainID })
)

func settingsIn(v state.View, domainID string, p Part) []*Setting {
	return slices.DeleteFunc(slices.Collect(byDomain.All(v, domainID)), func(s *Setting) bool { return !p.holds(s.Group, s.Option) })
}

// Visible returns those settings of a part that are not sensitive.
func Visible(v state.View, domainID string, p Part) Config {
	config := Config{}
	for _, s := range settingsIn(v, domainID, p) {
		if len(s.Sealed) == 0 {
			config.set(s.Group, s.Option, s.Value)
		}
	}
	return config
}

// Get is [Visible], with a fault if the part is unknown or has nothing to show.
func Get(v state.View, domainID string, p Part) (Config, error) {
	if err := p.check(); err != nil {
		return nil, err
	}
	config := Visible(v, domainID, p)
	if len(config) == 0 {
		return nil, p.missing(domainID)
	}
	return config, nil
}

// Replace stages a domain's whole configuration, and reports whether it had one.
func Replace(tx *state.Tx, master *seal.MasterKey, domainID string, config Config) (existed bool, err error) {
	existed = byDomain.Find(tx, domainID) != nil
	if err := byDomain.DeleteAll(tx, domainID); err != nil {
		return false, err
	}
	return existed, Update(tx, master, domainID, Part{}, config)
}

// Update stages new values. They must all lie within a part, and a group or an
// option that the part names must be set already.
func Update(tx *state.Tx, master *seal.MasterKey, domainID string, p Part, config Config) error {
	if _, err := resource.Domain(tx, domainID); err != nil {
		return err
	}
	if err := config.checkWithin(p); err != nil {
		return err
	}
	if p.Group != "" && len(settingsIn(tx, domainID, p)) == 0 {
		return p.missing(domainID)
	}
	for group, options := range config {
		for option, value := range options {
			s := &Setting{DomainID: domainID, Part: Part{group, option}}
			if s.sensitive() {
				s.Sealed = master.Seal(s.Label(), value)
			} else {
				s.Value = string(value)
			}
			if err := Settings.Put(tx, s); err != nil {
				return err
			}
		}
	}
	return nil
}

// Delete stages the removal of a part. A group or an option must be set.
func Delete(tx *state.Tx, domainID string, p Part) error {
	if err := p.check(); err != nil {
		return err
	}
	found := settingsIn(tx, domainID, p)
	if p.Group != "" && len(found) == 0 {
		return p.missing(domainID)
	}
	for _, s := range found {
		if err := Settings.Delete(tx, s); err != nil {
			return err
		}
	}
	return nil
}
