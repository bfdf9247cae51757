package keystoneconf

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/quoin-identity/quoin/internal/auth/policy"
	"github.com/quoin-identity/quoin/internal/keystone/osloconf"
	"github.com/quoin-identity/quoin/internal/text/userfile"
)

const osloPolicy = "oslo_policy"

// sourcePolicy is what Keystone's configuration says of its policy.
type sourcePolicy struct {
	files []policy.File
	// enforceScope and newDefaults are nil where the release's default holds.
	enforceScope, newDefaults *bool
}

// policy gathers the rules of the policy file and then of the policy directories.
func (c carrier) policy() error {
	c.source.enforceScope, c.source.newDefaults = c.optional("enforce_scope"), c.optional("enforce_new_defaults")
	paths, err := c.policyPaths()
	if err != nil {
		return err
	}
	for _, path := range paths {
		entries, err := userfile.ReadMapping(path)
		if err != nil {
			return fmt.Errorf("the policy can't be imported: %w", err)
		}
		c.source.files = append(c.source.files, policy.File{Path: path, Entries: entries})
	}
	if _, err := policy.Compile(c.source.files...); err != nil {
		return fmt.Errorf("the policy can't be imported: %w", err)
	}
	return nil
}

func (c carrier) optional(option string) *bool {
	if c.Text(osloPolicy, option, "") == "" {
		return nil
	}
	return new(c.Bool(osloPolicy, option, false))
}

func (c carrier) policyPaths() (paths []string, err error) {
	named := c.Text(osloPolicy, "policy_file", "", osloconf.Name{Group: osloconf.Default, Option: "policy_file"})
	main := c.Locate(named)
	if named == "" {
		main = cmp.Or(c.Locate("policy.yaml"), c.Locate("policy.json"))
	} else if main == "" {
		c.Notices = append(c.Notices, fmt.Sprintf("[%s] policy_file is %q, and there is no such file here. The default rules will hold.", osloPolicy, named))
	}
	if main != "" {
		paths = append(paths, main)
	}
	for _, name := range c.All(osloPolicy, "policy_dirs", "policy.d") {
		entries, err := os.ReadDir(c.Locate(name))
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return nil, err
		}
		for _, e := range entries {
			if !e.IsDir() && !strings.HasPrefix(e.Name(), ".") {
				paths = append(paths, filepath.Join(c.Locate(name), e.Name()))
			}
		}
	}
	return paths, nil
}

// release is what a database's schema tells of the Keystone that it belongs to. Both
// enforce_scope and enforce_new_defaults became true by default in oslo.policy 4.4.0,
// which came with Keystone 26.
type release struct {
	// revision is the last that the expanding branch of the schema's migrations has had.
	revision string
	// enforces is the default of both options.
	enforces bool
	// describe completes "The schema is".
	describe string
}

// releases has the latest first.
var releases = []release{
	{"742c857f1dfb", true, "that of Keystone 29 or later, where the default is true"},
	{"e8725d6fa226", true, "that of Keystone 28, where the default is true"},
	{"47147121", true, "that of Keystone 25, 26 and 27. The default is true in the last two, so for Keystone 25 set enforce-scope to false yourself"},
	{"11c3b243b4cb", false, "that of Keystone 24, where the default is false"},
	{"b4f8b3f584e0", false, "that of Keystone 24, where the default is false"},
	{"29e87d24a316", false, "that of Keystone 22 or 23, where the default is false"},
}

func releaseOf(revisions []string) release {
	for _, r := range releases {
		if slices.Contains(revisions, r.revision) {
			return r
		}
	}
	return release{enforces: true, describe: "of no release that Quoin knows, so it is taken for a recent one, where the default is true"}
}

// settledPolicy is what becomes of a [sourcePolicy] once the release is known.
type settledPolicy struct {
	carried           []Carried
	rules             []userfile.Entry
	notices, warnings []string
}

// Settle works out what depends on Keystone's release, from the revisions of its database's schema.
func (s *Settings) Settle(revisions []string) (err error) {
	s.settled, err = s.source.settle(releaseOf(revisions))
	return err
}

func (s sourcePolicy) settle(from release) (settled settledPolicy, err error) {
	enforceScope, newDefaults := *cmp.Or(s.enforceScope, &from.enforces), *cmp.Or(s.newDefaults, &from.enforces)
	say := func(format string, args ...any) {
		settled.notices = append(settled.notices, fmt.Sprintf(format, args...))
	}
	if s.enforceScope == nil {
		say("[%s] enforce_scope is not set, and is taken to be %t. The schema is %s.", osloPolicy, enforceScope, from.describe)
	}
	settled.carried = []Carried{{"enforce-scope", strconv.FormatBool(enforceScope), osloconf.Name{Group: osloPolicy, Option: "enforce_scope"}}}

	files, hasOldRules := s.files, !enforceScope && !from.enforces
	if !enforceScope && from.enforces {
		files = slices.Concat([]policy.File{{Path: policyFile, Entries: policy.ChangedSince22()}}, files)
		say("Without enforce-scope, Quoin's default rules are those of Keystone 22. This Keystone is later, so %s also has the rules that have changed since, such as those for a domain's manager. "+
			"A service will need a system-scoped token to list other projects' limits.", policyFile)
	}
	switch {
	case hasOldRules && newDefaults:
		say("[%s] enforce_new_defaults is true, but without enforce-scope Quoin keeps Keystone 22's deprecated rules: a user needs no member role to create and list their own EC2 keys.", osloPolicy)
	case !hasOldRules && !newDefaults:
		say("[%s] enforce_new_defaults is false, but Quoin will have none of Keystone's deprecated rules: a user needs the member role to create and delete their own EC2 keys.", osloPolicy)
	}
	if enforceScope && !from.enforces {
		say("With enforce-scope, Quoin's default rules are those of current Keystone: a role named manager on a domain manages that domain's users, groups and projects.")
	}

	for _, file := range files {
		settled.rules = append(settled.rules, file.Entries...)
	}
	if settled.rules != nil {
		settled.carried = append(settled.carried, Carried{"policy-file", policyFile, osloconf.Name{Group: osloPolicy, Option: "policy_file"}})
	}
	compiled, err := policy.Compile(files...)
	if err == nil && !enforceScope {
		compiled, err = compiled.IgnoringScope()
	}
	if err != nil {
		return settled, fmt.Errorf("the policy can't be imported: %w", err)
	}
	settled.warnings = compiled.Warnings()
	return settled, nil
}
