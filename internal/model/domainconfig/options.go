package domainconfig

import (
	"encoding/json"
	"slices"

	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/resource"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

// defaults holds the options that may be set and read, with the JSON of the value
// that Keystone gives each.
var defaults = map[string]map[string]string{
	"identity": {"driver": `"sql"`, "list_limit": "null"},
	"ldap": {
		"url": `"ldap://localhost"`, "user": "null", "suffix": `"cn=example,cn=com"`, "query_scope": `"one"`,
		"page_size": "0", "alias_dereferencing": `"default"`, "debug_level": "null", "chase_referrals": "null",

		"user_tree_dn": "null", "user_filter": "null", "user_objectclass": `"inetOrgPerson"`,
		"user_id_attribute": `"cn"`, "user_name_attribute": `"sn"`, "user_mail_attribute": `"mail"`,
		"user_description_attribute": `"description"`, "user_pass_attribute": `"userPassword"`,
		"user_default_project_id_attribute": "null", "user_attribute_ignore": `["default_project_id"]`,
		"user_additional_attribute_mapping": "[]",

		"user_enabled_attribute": `"enabled"`, "user_enabled_invert": "false", "user_enabled_mask": "0",
		"user_enabled_default": `"True"`, "user_enabled_emulation": "false", "user_enabled_emulation_dn": "null",
		"user_enabled_emulation_use_group_config": "false",

		"group_tree_dn": "null", "group_filter": "null", "group_objectclass": `"groupOfNames"`,
		"group_id_attribute": `"cn"`, "group_name_attribute": `"ou"`, "group_desc_attribute": `"description"`,
		"group_member_attribute": `"member"`, "group_members_are_ids": "false",
		"group_attribute_ignore": "[]", "group_additional_attribute_mapping": "[]",

		"use_tls": "false", "tls_cacertfile": "null", "tls_cacertdir": "null", "tls_req_cert": `"demand"`,

		"use_pool": "true", "pool_size": "10", "pool_retry_max": "3", "pool_retry_delay": "0.1",
		"pool_connection_timeout": "-1", "pool_connection_lifetime": "600",
		"use_auth_pool": "true", "auth_pool_size": "100", "auth_pool_connection_lifetime": "60",
	},
}

// unlisted is the LDAP options that can be set, beside those whose defaults can be read.
// Keystone takes all but the first only in a file.
var unlisted = []string{"password", "group_ad_nesting", "connection_timeout"}

// sensitive reports whether p is an option that may be set and never read.
func (p Part) sensitive() bool { return p == Part{"ldap", "password"} }

// refused is Keystone's answer to a wrong configuration, which is 403.
func refused(reason string, args ...any) error {
	return fault.Forbidden.Errorf("Invalid domain specific configuration: "+reason+".", args...)
}

func (p Part) check() error {
	if p == (Part{}) {
		return nil
	}
	return p.checkKnown(p.Option != "")
}

func (p Part) checkKnown(withOption bool) error {
	if defaults[p.Group] == nil {
		return refused("there is no group %q", p.Group)
	}
	if withOption && defaults[p.Group][p.Option] == "" && (p.Group != "ldap" || !slices.Contains(unlisted, p.Option)) {
		return refused("there is no option %q in group %s", p.Option, p.Group)
	}
	return nil
}

// checkWithin refuses a configuration that is empty, has an unknown option, or
// reaches beyond a part.
func (c Config) checkWithin(p Part) error {
	if len(c) == 0 {
		return refused("it has no options")
	}
	for group, options := range c {
		if len(options) == 0 {
			return refused("group %q must be an object with at least one option", group)
		}
		for option := range options {
			if err := (Part{group, option}).checkKnown(true); err != nil {
				return err
			}
			if !p.holds(group, option) {
				return refused("option %s in group %s is not what the path names", option, group)
			}
		}
	}
	return nil
}

// Defaults returns the values that a part has where a domain sets none.
func Defaults(p Part) (Config, error) {
	if err := p.check(); err != nil {
		return nil, err
	}
	if p.Option != "" && defaults[p.Group][p.Option] == "" {
		return nil, refused("option %s in group %s cannot be read", p.Option, p.Group)
	}
	config := Config{}
	for group, options := range defaults {
		for option, value := range options {
			if p.holds(group, option) {
				config.set(group, option, value)
			}
		}
	}
	return config, nil
}

// ComplianceGroup is the group that tells any user what a password must be like.
// It comes from the server's settings, and cannot be written.
const ComplianceGroup = "security_compliance"

// Compliance returns [ComplianceGroup], or one of its options. Only the default
// domain has it. An empty pattern or hint is null.
func Compliance(domainID, option, pattern, hint string) (Config, error) {
	if domainID != resource.DefaultDomainID {
		return nil, refused("only the default domain has the group %s", ComplianceGroup)
	}
	options := map[string]json.RawMessage{}
	for name, text := range map[string]string{"password_regex": pattern, "password_regex_description": hint} {
		if option == "" || option == name {
			value, err := jsonbody.OrNull(text).MarshalJSON()
			if err != nil {
				return nil, err
			}
			options[name] = value
		}
	}
	if len(options) == 0 {
		return nil, refused("only password_regex and password_regex_description can be read in group %s", ComplianceGroup)
	}
	return Config{ComplianceGroup: options}, nil
}
