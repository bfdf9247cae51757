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

func (p *settledPolicy) say(format string, args ...any) {
	p.notices = append(p.notices, fmt.Sprintf(format, args...))
}

func (s sourcePolicy) settle(from release) (settled settledPolicy, err error) {
	enforceScope := *cmp.Or(s.enforceScope, &from.enforces)
	if s.enforceScope == nil {
		settled.say("[%s] enforce_scope is not set, and is taken to be %t. The schema is %s.", osloPolicy, enforceScope, from.describe)
	}
	settled.carried = []Carried{{"enforce-scope", strconv.FormatBool(enforceScope), osloconf.Name{Group: osloPolicy, Option: "enforce_scope"}}}

	defaults := policy.File{Path: policyFile, Entries: s.defaultsOf(from, enforceScope, &settled)}
	files := slices.Concat([]policy.File{defaults}, s.files)
	compiled, err := policy.Compile(files...)
	if err == nil && !enforceScope {
		compiled, err = compiled.IgnoringScope()
	}
	if err != nil {
		return settled, fmt.Errorf("the policy can't be imported: %w", err)
	}
	settled.warnings = compiled.Warnings()
	for _, file := range files {
		settled.rules = append(settled.rules, file.Entries...)
	}
	if !enforceScope && from.since25 {
		settled.rules = append(settled.rules, compiled.ConfiningDomains())
		settled.say("As in this Keystone, a domain-scoped token lists only its own domain. The rule identity:list_domains in %s sees to that.", policyFile)
	}
	if settled.rules != nil {
		settled.carried = append(settled.carried, Carried{"policy-file", policyFile, osloconf.Name{Group: osloPolicy, Option: "policy_file"}})
	}
	return settled, nil
}

// defaultsOf returns the rules that bring Quoin's defaults near to a release's, and says what
// still differs. They go under the operator's own.
func (s sourcePolicy) defaultsOf(from release, enforceScope bool, settled *settledPolicy) (rules []userfile.Entry) {
	hasOldRules, newDefaults := !enforceScope && !from.since25, *cmp.Or(s.newDefaults, &from.enforces)
	if !enforceScope && from.since25 {
		rules = policy.ChangedSince22()
		settled.say("Without enforce-scope, Quoin's default rules are those of Keystone 22. This Keystone is later, so %s also has the rules that have changed since, such as those for a domain's manager. "+
			"A service will need a system-scoped token to list other projects' limits.", policyFile)
	}
	switch {
	case hasOldRules && newDefaults:
		settled.say("[%s] enforce_new_defaults is true, but without enforce-scope Quoin keeps Keystone 22's deprecated rules: a user needs no member role to create and list their own EC2 keys.", osloPolicy)
	case !hasOldRules && !newDefaults:
		settled.say("[%s] enforce_new_defaults is false, but Quoin will have none of Keystone's deprecated rules: a user needs the member role to create and delete their own EC2 keys.", osloPolicy)
	}
	if hasOldRules || from.hasManagers {
		return rules
	}
	if !s.defines(policy.ManagerRule) {
		settled.say(`Keystone lets a domain's manager manage its users, groups, projects and grants only from release 26 on, and the schema does not show that this is such a release. `+
			`So %[1]s turns those rights off; any that your own rules give are kept. To turn them on, put the line %[2]q: "role:manager" in a file in Keystone's policy.d and import again, `+
			`or change that rule in %[1]s after the last import.`, policyFile, policy.ManagerRule)
	}
	return append(rules, policy.WithoutManagers()...)
}

func (s sourcePolicy) defines(rule string) bool {
	return slices.ContainsFunc(s.files, func(file policy.File) bool {
		return slices.ContainsFunc(file.Entries, func(entry userfile.Entry) bool { return entry.Key == rule })
	})
}
