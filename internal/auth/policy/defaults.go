package policy

import "strings"

// scopes is the scopes, beside a project's, whose tokens a rule will consider.
// An operator's file can't change them, as in Keystone.
type scopes uint8

const (
	onProject scopes = 0
	onSystem  scopes = 1
	onDomain  scopes = 2
	onAny            = onSystem | onDomain
)

// defaultRules gives one check to several rules.
type defaultRules struct {
	scopes scopes
	check  string
	names  string
}

// ruleNames splits a list of names. One without a prefix gets "identity:"; one after
// "rule:" is a helper and gets none.
func ruleNames(list string) []string {
	names := strings.Fields(list)
	for i, name := range names {
		if helper, ok := strings.CutPrefix(name, "rule:"); ok {
			names[i] = helper
		} else if !strings.Contains(name, ":") {
			names[i] = "identity:" + name
		}
	}
	return names
}

const (
	anyone       = ""
	admin        = "rule:admin_required"
	systemReader = "(role:reader and system_scope:all)"
	// auditor is whoever may read everything.
	auditor = admin + " or " + systemReader
)

func anyOf(checks ...string) string { return "(" + strings.Join(checks, " or ") + ")" }

// within holds for a domain-scoped caller with a role, if every one of some
// facts of the target is that domain.
func within(role string, facts ...string) string {
	check := "(role:" + role
	for _, fact := range facts {
		check += " and domain_id:%(target." + fact + ")s"
	}
	return check + ")"
}

// overGrant is [within] for a grant's user or group and its project or domain.
func overGrant(role string) string {
	var checks []string
	for _, actor := range []string{"user.domain_id", "group.domain_id"} {
		checks = append(checks, within(role, actor, "project.domain_id"), within(role, actor, "domain.id"))
	}
	return anyOf(checks...)
}

func self(fact string) string { return "user_id:%(target." + fact + ")s" }

const usableRole = " and (None:%(target.role.domain_id)s or domain_id:%(target.role.domain_id)s)"

// whenEmpty is what Keystone checks in code if a trust's rule lets everyone in, as
// files from before it had rules for trusts do.
var whenEmpty = map[string]string{
	"identity:list_trusts":          admin,
	"identity:delete_trust":         self("trust.trustor_user_id"),
	"identity:get_trust":            partyToTrust,
	"identity:list_roles_for_trust": partyToTrust,
	"identity:get_role_for_trust":   partyToTrust,
}

var partyToTrust = anyOf(self("trust.trustor_user_id"), self("trust.trustee_user_id"))

// neverChecked is the rules that Keystone's sample file has, empty, and that no call is checked against.
var neverChecked = []string{"identity:list_projects_for_user", "identity:list_domains_for_user"}

// defaults has the effect of upstream Keystone's rules.
var defaults = []defaultRules{
	{onAny, "role:admin", "rule:admin_required"},
	{onAny, "role:service", "rule:service_role"},
	{onAny, "user_id:%(user_id)s", "rule:owner"},
	{onAny, self("token.user_id"), "rule:token_subject"},
	{onAny, anyOf(admin, "rule:service_role"), "rule:service_or_admin"},
	{onAny, anyOf(admin, "rule:owner"), "rule:admin_or_owner"},
	{onAny, anyOf(admin, "rule:token_subject"), "rule:admin_or_token_subject revoke_token"},
	{onAny, anyOf("rule:service_or_admin", "rule:token_subject"), "rule:service_admin_or_token_subject"},
	{onAny, anyOf("'reader':%(target.role.name)s", "'member':%(target.role.name)s", "'manager':%(target.role.name)s"), "rule:domain_managed_target_role"},

	// Tokens.
	{onAny, anyone, "get_auth_catalog get_auth_projects get_auth_domains get_auth_system"},
	{onAny, anyOf("rule:service_role", auditor, "rule:token_subject"), "validate_token"},
	{onAny, anyOf(auditor, "rule:token_subject"), "check_token"},
	{onSystem, "rule:service_or_admin", "list_revoke_events revocation_list"},
	{onSystem, admin, "create_revoke_event"},

	// Domains and projects.
	{onAny, anyOf(auditor, "token.domain.id:%(target.domain.id)s", "token.project.domain.id:%(target.domain.id)s"), "get_domain"},
	{onAny, anyOf(auditor, within("reader", "domain.id")), "list_domains"},
	{onSystem, admin, "create_domain update_domain delete_domain"},
	{onAny, anyOf(auditor, within("reader", "project.domain_id"), "project_id:%(target.project.id)s"), "get_project list_project_tags get_project_tag"},
	{onAny, anyOf(auditor, within("reader", "domain_id")), "list_projects list_users list_role_assignments list_role_assignments_for_tree"},
	{onAny, anyOf(admin, within("manager", "project.domain_id")), `create_project update_project delete_project
		create_project_tag update_project_tags delete_project_tag delete_project_tags`},

	// Domain configuration.
	{onAny, anyone, "get_security_compliance_domain_config"},
	{onSystem, auditor, "get_domain_config get_domain_config_default"},
	{onSystem, admin, "create_domain_config update_domain_config delete_domain_config"},

	// The key distribution server.
	{onSystem, auditor, "kds:list_keys kds:list_groups"},
	{onSystem, admin, "kds:set_key kds:delete_key kds:create_group kds:delete_group"},

	// Users and groups.
	{onAny, anyOf(auditor, within("reader", "user.domain_id"), self("user.id")), "get_user list_user_projects list_groups_for_user"},
	{onAny, anyOf(admin, within("manager", "user.domain_id")), "create_user update_user delete_user"},
	{onAny, anyOf(auditor, within("reader", "group.domain_id")), "get_group list_groups list_users_in_group"},
	{onAny, anyOf(admin, within("manager", "group.domain_id")), "create_group update_group delete_group"},
	{onAny, anyOf(auditor, within("reader", "group.domain_id", "user.domain_id")), "check_user_in_group"},
	{onAny, anyOf(admin, within("manager", "group.domain_id", "user.domain_id")), "add_user_to_group remove_user_from_group"},

	// Roles and grants.
	{onAny, anyOf(auditor, "role:manager and rule:domain_managed_target_role"), "get_role"},
	{onAny, anyOf(auditor, "role:manager and not domain_id:None"), "list_roles"},
	{onSystem, auditor, `get_domain_role list_domain_roles get_implied_role check_implied_role list_implied_roles list_role_inference_rules
		list_system_grants_for_user check_system_grant_for_user list_system_grants_for_group check_system_grant_for_group`},
	{onSystem, admin, `create_role update_role delete_role create_domain_role update_domain_role delete_domain_role
		create_implied_role delete_implied_role
		create_system_grant_for_user revoke_system_grant_for_user create_system_grant_for_group revoke_system_grant_for_group`},
	{onAny, anyOf(auditor, overGrant("reader")), "list_grants"},
	{onAny, anyOf(auditor, overGrant("reader")+usableRole), "check_grant"},
	{onAny, anyOf(admin, overGrant("admin")+usableRole, overGrant("manager")+" and rule:domain_managed_target_role"), "create_grant revoke_grant"},

	// The catalog.
	{onAny, anyone, "get_region list_regions"},
	{onSystem, auditor, `get_service list_services get_endpoint list_endpoints get_endpoint_group list_endpoint_groups
		check_endpoint_in_project list_endpoints_for_project list_projects_for_endpoint
		get_endpoint_group_in_project list_endpoint_groups_for_project
		list_projects_associated_with_endpoint_group list_endpoints_associated_with_endpoint_group`},
	{onSystem, admin, `create_region update_region delete_region create_service update_service delete_service
		create_endpoint update_endpoint delete_endpoint create_endpoint_group update_endpoint_group delete_endpoint_group
		add_endpoint_to_project remove_endpoint_from_project add_endpoint_group_to_project remove_endpoint_group_from_project`},

	// Credentials.
	{onAny, anyOf(auditor, self("credential.user_id")), "get_credential list_credentials"},
	{onAny, anyOf(admin, self("credential.user_id")), "create_credential update_credential delete_credential"},

	// Trusts.
	{onProject, self("trust.trustor_user_id"), "create_trust"},
	{onSystem, auditor, "list_trusts"},
	{onSystem, anyOf(auditor, self("trust.trustor_user_id")), "list_trusts_for_trustor"},
	{onSystem, anyOf(auditor, self("trust.trustee_user_id")), "list_trusts_for_trustee"},
	{onSystem, anyOf(auditor, self("trust.trustor_user_id"), self("trust.trustee_user_id")), "get_trust list_roles_for_trust get_role_for_trust"},
	{onSystem, anyOf(admin, self("trust.trustor_user_id")), "delete_trust"},

	// OAuth1.
	{onSystem, auditor, "get_consumer list_consumers"},
	{onSystem, admin, "create_consumer update_consumer delete_consumer"},
	{onSystem, "rule:identity:ec2_delete_credential", "delete_access_token"}, // which Keystone checks in its place
	{onProject, admin, "authorize_request_token get_access_token list_access_tokens get_access_token_role list_access_token_roles"},

	// Application credentials.
	{onProject, "user_id:%(user_id)s", "create_application_credential"},
	{onSystem, anyOf(auditor, "rule:owner"), "get_application_credential list_application_credentials ec2_list_credentials"},
	{onSystem, "rule:admin_or_owner", "delete_application_credential"},
	{onSystem, anyOf(systemReader, self("user.id")), "get_access_rule list_access_rules"},
	{onSystem, anyOf("role:admin and system_scope:all", self("user.id")), "delete_access_rule"},

	// EC2 keys.
	{onSystem, anyOf(auditor, self("credential.user_id")), "ec2_get_credential"},
	{onSystem, anyOf(admin, "role:member and "+self("credential.user_id")), "ec2_create_credential ec2_delete_credential"},
	{onAny, "rule:service_or_admin", "ec2tokens_validate s3tokens_validate"},

	// Other services' policies.
	{onSystem, auditor, `get_policy list_policies get_policy_for_endpoint list_endpoints_for_policy check_policy_association_for_endpoint
		check_policy_association_for_service check_policy_association_for_region_and_service`},
	{onSystem, admin, `create_policy update_policy delete_policy
		create_policy_association_for_endpoint create_policy_association_for_service create_policy_association_for_region_and_service
		delete_policy_association_for_endpoint delete_policy_association_for_service delete_policy_association_for_region_and_service`},

	// Federation.
	{onSystem, auditor, "get_identity_provider list_identity_providers get_protocol list_protocols get_mapping list_mappings get_service_provider list_service_providers"},
	{onSystem, admin, `create_identity_provider update_identity_provider delete_identity_provider create_protocol update_protocol delete_protocol
		create_mapping update_mapping delete_mapping create_service_provider update_service_provider delete_service_provider`},

	// Limits.
	{onAny, anyone, "get_limit_model list_limits get_registered_limit list_registered_limits"},
	{onAny, anyOf(auditor, "project_id:%(target.limit.project_id)s", "domain_id:%(target.limit.domain.id)s", "domain_id:%(target.limit.project.domain_id)s"), "get_limit"},
	{onSystem, admin, "create_limits update_limit delete_limit create_registered_limits update_registered_limit delete_registered_limit"},
}
