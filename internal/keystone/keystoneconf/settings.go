package keystoneconf

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/quoin-identity/quoin/internal/auth/saml"
	"github.com/quoin-identity/quoin/internal/keystone/osloconf"
	"github.com/quoin-identity/quoin/internal/model/resource"
	"github.com/quoin-identity/quoin/internal/text/userfile"
)

// The files that an import writes in a data directory. A server reads the first, which may
// name the second.
const (
	SettingsFile = "keystone.yaml"
	policyFile   = "keystone-policy.yaml"
)

const compliance = "security_compliance"

// Settings is what becomes of Keystone's configuration.
type Settings struct {
	Carried []Carried
	// Left is the options that are set and have no equivalent.
	Left []osloconf.Name
	// Notices is how Quoin will behave otherwise than this Keystone does.
	Notices []string

	source sourcePolicy
	// settled is set by [Settings.Settle].
	settled settledPolicy
}

// Carried is a setting of quoin serve.
type Carried struct {
	Key, Value string
	From       osloconf.Name
}

type carrier struct {
	*Settings
	*osloconf.Config
}

func (c carrier) set(key, value, group, option string) {
	if value != "" {
		c.Carried = append(c.Carried, Carried{key, value, osloconf.Name{Group: group, Option: option}})
	}
}

func (c carrier) text(key, group, option string) {
	c.set(key, c.Text(group, option, ""), group, option)
}

func (c carrier) list(key, group, option string) {
	c.set(key, strings.Join(c.All(group, option), ","), group, option)
}

// number carries a value that differs from the default, which is Keystone's and Quoin's.
func (c carrier) number(key, unit, group, option string, usual int) int {
	value := c.Int(group, option, usual)
	if value != usual {
		c.set(key, strconv.Itoa(value)+unit, group, option)
	}
	return value
}

func (c carrier) flip(key, group, option string, usual bool) {
	if c.Bool(group, option, usual) != usual {
		c.set(key, "true", group, option)
	}
}

func carry(config *osloconf.Config, s *Source) (*Settings, error) {
	c := carrier{&Settings{}, config}
	c.text("public-url", osloconf.Default, "public_endpoint")
	c.number("max-body-size", "", "oslo_middleware", "max_request_body_size", 114688)
	c.number("token-lifetime", "s", "token", "expiration", 3600)
	c.number("allow-expired-window", "s", "token", "allow_expired_window", 48*3600)
	c.flip("forbid-rescope", "token", "allow_rescope_scoped_token", true)
	if project, domain := c.Text("resource", "admin_project_name", ""), c.Text("resource", "admin_project_domain_name", ""); project != "" && domain != "" {
		c.text("admin-project", "resource", "admin_project_name")
		c.text("admin-project-domain", "resource", "admin_project_domain_name")
	}
	c.number("max-project-depth", "", osloconf.Default, "max_project_tree_depth", 5)
	c.text("limit-model", "unified_limit", "enforcement_model")
	c.number("max-redelegations", "", "trust", "max_redelegation_count", 3)
	c.compliance()
	c.federation(s)
	drivers, err := c.identityDrivers()
	s.Identity, err = drivers, errors.Join(err, c.policy())
	c.notice(s)
	c.Left = c.Unasked()
	return c.Settings, err
}

func (c carrier) compliance() {
	attempts, duration := c.number("lockout-attempts", "", compliance, "lockout_failure_attempts", 0), c.Int(compliance, "lockout_duration", 1800)
	if attempts > 0 {
		c.set("lockout-duration", strconv.Itoa(duration)+"s", compliance, "lockout_duration")
	}
	c.number("password-lifetime", "d", compliance, "password_expires_days", 0)
	c.number("password-history", "", compliance, "unique_last_password_count", 0)
	c.number("password-min-age", "d", compliance, "minimum_password_age", 0)
	c.text("password-pattern", compliance, "password_regex")
	c.text("password-hint", compliance, "password_regex_description")
	c.flip("change-password-on-first-use", compliance, "change_password_upon_first_use", false)
	c.number("idle-limit", "d", compliance, "disable_user_account_days_inactive", 0)
}

func (c carrier) federation(s *Source) {
	s.AuthorizationTTL = time.Duration(c.number("authorization-ttl", "m", "federation", "default_authorization_ttl", 0)) * time.Minute
	c.list("trusted-dashboard", "federation", "trusted_dashboard")
	c.text("remote-id-attribute", "federation", "remote_id_attribute")
	if c.Text("saml", "idp_entity_id", "") == "" {
		return
	}
	certificate, key := c.Text("saml", "certfile", "/etc/keystone/ssl/certs/signing_cert.pem"), c.Text("saml", "keyfile", "/etc/keystone/ssl/private/signing_key.pem")
	if _, err := saml.Load(certificate, key); err != nil {
		c.Notices = append(c.Notices, "Quoin will issue assertions to no other cloud until saml-cert, saml-key and saml-entity-id are set: "+err.Error())
		return
	}
	c.set("saml-cert", certificate, "saml", "certfile")
	c.set("saml-key", key, "saml", "keyfile")
	c.text("saml-entity-id", "saml", "idp_entity_id")
	c.text("saml-sso-url", "saml", "idp_sso_endpoint")
	c.number("saml-lifetime", "s", "saml", "assertion_expiration_time", 3600)
}

func (c carrier) notice(s *Source) {
	add := func(when bool, text string) {
		if when {
			c.Notices = append(c.Notices, text)
		}
	}
	add(s.TokenKeys == "", "[token] provider is not fernet, so Keystone's tokens will not be accepted, and everyone must log in again.")
	for _, method := range []string{"password", "token", "oauth1", "application_credential", "totp"} {
		add(!slices.Contains(s.Methods, method), "[auth] methods leaves out "+method+", which Quoin always serves and counts in MFA rules.")
	}
	add(c.Text("identity", "default_domain_id", resource.DefaultDomainID) != resource.DefaultDomainID,
		"[identity] default_domain_id is set. Quoin puts what is created without a domain in the one whose id is default.")
	add(c.Text(osloconf.Default, "admin_token", "") != "", "[DEFAULT] admin_token is set. Quoin has no such token.")
	add(!c.Bool("endpoint_filter", "return_all_endpoints_if_no_filter", true), "A project with no endpoint filter gets the whole catalog from Quoin.")
}

// AllNotices returns the notices, with those that depend on the release.
func (s *Settings) AllNotices() []string { return slices.Concat(s.Notices, s.settled.notices) }

// Warnings returns the warnings about the policy, once the settings are settled.
func (s *Settings) Warnings() []string { return s.settled.warnings }

// AllCarried returns the settings, with those that depend on the release.
func (s *Settings) AllCarried() []Carried { return slices.Concat(s.Carried, s.settled.carried) }

// Write replaces the files of an earlier import.
func (s *Settings) Write(dir string) error {
	var settings, rules yaml.Node
	text := func(value string) *yaml.Node { return &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!str", Value: value} }
	for _, c := range s.AllCarried() {
		value := text(c.Value)
		value.Style, value.LineComment = yaml.DoubleQuotedStyle, c.From.String()
		settings.Content = append(settings.Content, text(c.Key), value)
	}
	for i, rule := range s.settled.rules {
		if !slices.ContainsFunc(s.settled.rules[i+1:], func(later userfile.Entry) bool { return later.Key == rule.Key }) {
			rules.Content = append(rules.Content, text(rule.Key), rule.Value)
		}
	}
	return errors.Join(
		writeMapping(filepath.Join(dir, policyFile), "Keystone's policy. Each import writes this file again.", &rules),
		writeMapping(filepath.Join(dir, SettingsFile), "Keystone's settings. Each import writes this file again. A flag, a variable or --config wins over it.", &settings),
	)
}

// writeMapping leaves no file for a mapping that is empty.
func writeMapping(path, comment string, mapping *yaml.Node) error {
	mapping.Kind = yaml.MappingNode
	if mapping.Content == nil {
		err := os.Remove(path)
		if !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		return nil
	}
	text := bytes.NewBufferString("# " + comment + "\n")
	encoder := yaml.NewEncoder(text)
	if err := errors.Join(encoder.Encode(mapping), encoder.Close()); err != nil {
		return fmt.Errorf("writing %s: %w", path, err)
	}
	return userfile.WritePrivate(path, text.Bytes())
}
