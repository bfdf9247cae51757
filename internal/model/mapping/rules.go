// Package mapping is Keystone's language for turning what an identity provider says of a
// person into a user, groups and projects. It reads no state. Parsed [Rules] never change, and are
// safe for concurrent use.
package mapping

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/dlclark/regexp2/v2"
)

// The versions of the language. From the second, a rule's domain is also that of its user and
// its projects. From the third, a login takes away the grants on projects that it does not name.
const (
	Version1 = "1.0"
	Version2 = "2.0"
	Version3 = "3.0"
)

// Rules is a mapping that has been checked. It is safe for concurrent use.
type Rules struct {
	version string
	rules   []rule
}

type rule struct {
	Local  []local  `json:"local"`
	Remote []remote `json:"remote"`
}

// remote asks for an attribute. With no list, or one that filters, it gives the next of the
// values that {0}, {1} and so on stand for.
type remote struct {
	Type      *string `json:"type"`
	AnyOneOf  []any   `json:"any_one_of"`
	NotAnyOf  []any   `json:"not_any_of"`
	Blacklist []any   `json:"blacklist"`
	Whitelist []any   `json:"whitelist"`
	Regex     *bool   `json:"regex"`

	// matches reports whether a value is in the one list that there is.
	matches func(value string, pace func() error) (bool, error)
}

type local struct {
	User     *User   `json:"user"`
	Group    *Group  `json:"group"`
	Groups   *string `json:"groups"`
	GroupIDs *string `json:"group_ids"`
	Domain   *Domain `json:"domain"`
	// Projects is a list. From the third version it may instead name a value that holds one,
	// as ProjectsJSON does.
	Projects     json.RawMessage `json:"projects"`
	ProjectsJSON *string         `json:"projects_json"`
}

// Domain has an id or a name.
type Domain struct {
	ID   string `json:"id,omitempty"`
	Name string `json:"name,omitempty"`
	// Asserted is a name from the assertion, which must match in case as it had to for a filter.
	Asserted bool `json:"-"`
}

// The types of user.
const (
	Ephemeral = "ephemeral"
	Local     = "local"
)

// User is a user who exists already if it is [Local], and otherwise a shadow.
type User struct {
	ID     string  `json:"id,omitempty"`
	Name   string  `json:"name,omitempty"`
	Email  string  `json:"email,omitempty"`
	Domain *Domain `json:"domain,omitempty"`
	Type   string  `json:"type,omitempty"`
}

// Group has an id, or a name and a domain.
type Group struct {
	ID     string  `json:"id,omitempty"`
	Name   string  `json:"name,omitempty"`
	Domain *Domain `json:"domain,omitempty"`
}

// Project is one to make if it is missing, and the roles that the user gets on it.
type Project struct {
	Name   string  `json:"name"`
	Domain *Domain `json:"domain,omitempty"`
	Roles  []Role  `json:"roles"`
}

// Role is named.
type Role struct {
	Name string `json:"name"`
}

func decode(text []byte, into any) error {
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.DisallowUnknownFields()
	err := decoder.Decode(into)
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return fmt.Errorf("%s must not be a JSON %s", strings.TrimSpace("the value "+wrong.Field), wrong.Value)
	} else if err != nil {
		return errors.New(strings.TrimPrefix(err.Error(), "json: "))
	}
	return nil
}

// Parse reads a JSON list of rules. An error names the rule.
func Parse(text []byte, version string) (*Rules, error) {
	var raw []json.RawMessage
	if !slices.Contains([]string{Version1, Version2, Version3}, version) {
		return nil, fmt.Errorf("the schema_version is %.20q, and must be 1.0, 2.0 or 3.0", version)
	} else if json.Unmarshal(text, &raw) != nil || len(raw) == 0 {
		return nil, errors.New("the rules must be a list of at least one")
	}
	m := &Rules{version, make([]rule, len(raw))}
	for i := range raw {
		err := decode(raw[i], &m.rules[i])
		if err == nil {
			err = m.rules[i].compile(version)
		}
		if err != nil {
			return nil, fmt.Errorf("rule %d: %w", i+1, err)
		}
	}
	return m, nil
}

func (r *rule) compile(version string) error {
	if r.Local == nil || len(r.Remote) == 0 {
		return errors.New("it must have a local list, and a remote list of at least one")
	}
	for i := range r.Remote {
		if err := r.Remote[i].compile(); err != nil {
			return err
		}
	}
	for _, l := range r.Local {
		if err := l.check(version); err != nil {
			return err
		}
	}
	return nil
}

// matchTimeout bounds a pattern that backtracks on a value of someone's choosing.
const matchTimeout = 100 * time.Millisecond

func (r *remote) compile() error {
	lists := slices.DeleteFunc([][]any{r.AnyOneOf, r.NotAnyOf, r.Blacklist, r.Whitelist}, func(list []any) bool { return list == nil })
	if r.Type == nil || len(lists) > 1 || (len(lists) == 0 && r.Regex != nil) {
		return errors.New("a remote must have a type, and at most one of any_one_of, not_any_of, blacklist and whitelist, which regex needs")
	}
	list := slices.Concat(lists...)
	if r.Regex == nil || !*r.Regex {
		listed := map[string]bool{}
		for _, item := range list {
			if text, isText := item.(string); isText {
				listed[text] = true
			}
		}
		r.matches = func(value string, _ func() error) (bool, error) { return listed[value], nil }
		return nil
	}
	patterns := make([]*regexp2.Regexp, len(list))
	for i, item := range list {
		text, isText := item.(string)
		var err error
		patterns[i], err = regexp2.Compile(text, regexp2.RE2)
		if err != nil || !isText {
			return fmt.Errorf("pattern %d of %.64q is not a regular expression", i+1, *r.Type)
		}
		patterns[i].MatchTimeout = matchTimeout
	}
	r.matches = func(value string, pace func() error) (bool, error) {
		for _, pattern := range patterns {
			if err := pace(); err != nil {
				return false, err
			}
			if found, err := pattern.MatchString(value); err != nil { // which would quote the value
				return false, fmt.Errorf("a pattern for %.64q takes too long", *r.Type)
			} else if found {
				return true, nil
			}
		}
		return false, nil
	}
	return nil
}

func (l local) check(version string) error {
	switch g := l.Group; {
	case l.User != nil && !slices.Contains([]string{"", Ephemeral, Local}, l.User.Type):
		return errors.New("a user's type must be ephemeral or local")
	case g != nil && ((g.ID == "") == (g.Name == "") || (g.Name == "") != (g.Domain == nil)):
		return errors.New("a group must have an id, or a name and a domain")
	case version != Version3 && l.ProjectsJSON != nil:
		return errors.New("projects_json needs schema_version 3.0")
	case l.Projects == nil || (version == Version3 && l.Projects[0] == '"'):
		return nil
	}
	_, err := readProjects(l.Projects, version)
	return err
}

func readProjects(text []byte, version string) (projects []Project, err error) {
	if err := decode(text, &projects); err != nil {
		return nil, fmt.Errorf("in projects, %w", err)
	}
	for _, p := range projects {
		if p.Name == "" || p.Roles == nil || slices.Contains(p.Roles, Role{}) {
			return nil, errors.New("a project must have a name, and a list of roles with names")
		} else if p.Domain != nil && version == Version1 {
			return nil, errors.New("a project's domain needs schema_version 2.0")
		}
	}
	return projects, nil
}
