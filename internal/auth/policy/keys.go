package policy

import (
	"maps"
	"slices"
	"strings"
)

// keySet is keys of a target. One that ends in a dot stands for every key that begins so.
// The nil set hides nothing.
type keySet []string

func (s keySet) has(key string) bool {
	return s == nil || slices.ContainsFunc(s, func(own string) bool {
		if strings.HasSuffix(own, ".") {
			return len(key) > len(own) && strings.HasPrefix(key, own)
		}
		return key == own
	})
}

// Names returns the rules that calls are checked against.
func Names() []string { return slices.Sorted(maps.Keys(keysOf)) }

// Keys returns the keys of the target that a rule sees. One that ends in a dot stands
// for every key that begins so.
func Keys(rule string) []string { return slices.Clone(keysOf[rule]) }

// SeesSubject reports whether a rule sees the token in X-Subject-Token.
func SeesSubject(rule string) bool { return slices.Contains(keysOf[rule], "target.token.user_id") }

var keysOf = func() map[string]keySet {
	all := map[string]keySet{}
	for _, row := range supplied {
		for _, name := range ruleNames(row.rules) {
			all[name] = append(keySet{}, strings.Fields(strings.Join(row.keys, " "))...)
		}
	}
	return all
}()

// visible is the keys that some rules see.
type visible struct {
	rules string
	keys  []string
}

func sees(rules string, keys ...string) visible { return visible{rules, keys} }

func prefixed(prefix, names string) string {
	return prefix + strings.Join(strings.Fields(names), " "+prefix)
}

// record is a stored record that the path names by its id.
func record(name string) string { return name + "_id " + whole(name) }

// whole is every attribute of a record, its extra ones included.
func whole(name string) string { return "target." + name + "." }

func filters(names string) string { return prefixed("filter_attr.", names) }

// body is the object of a request that its handler reads.
func body(member string) string { return "request_body." + member + "." }

// draft is a new record, which is the target as it was sent.
func draft(member string) string { return whole(member) + " " + body(member) }

// subject is the token in X-Subject-Token.
const subject = "target.token.user_id target.token.user.domain.id"

var (
	limitKeys         = "limit_id " + prefixed("target.limit.", "id service_id region_id resource_name description project_id domain_id resource_limit")
	assignmentFilters = filters("group.id role.id scope.domain.id scope.project.id scope.OS-INHERIT:inherited_to user.id")
)

// supplied is the keys that each rule gets from its handlers in Keystone 22 or in current
// Keystone. The guard hides all others, and a rule that names one of those gets a warning.
//
// Two things that Keystone supplies are left out, as the caller chooses them freely and the
// handler does not act on them. One is any part of a body that is not read. The other is the
// subject token where the path names a user: older files define "owner" by the path or by
// that token, which would make a caller the owner of anyone's EC2 keys.
var supplied = []visible{
	// Tokens.
	sees("validate_token check_token revoke_token get_auth_catalog get_auth_projects get_auth_domains get_auth_system revocation_list", subject),
	sees("list_revoke_events", "event_id", subject),
	sees("create_revoke_event", body("event")),

	// Domains and projects.
	sees("list_domains", "target.domain.id", filters("name enabled"), subject),
	sees("create_domain", body("domain"), subject),
	sees("get_domain", record("domain")),
	sees("update_domain", record("domain"), body("domain"), subject),
	sees("delete_domain", record("domain"), subject),
	sees("list_projects", "target.domain_id", filters("domain_id enabled name parent_id is_domain"), subject),
	sees("create_project", draft("project")),
	sees("get_project delete_project list_project_tags delete_project_tags", record("project")),
	sees("update_project", record("project"), body("project")),
	sees("update_project_tags", record("project"), "request_body.tags"),
	sees("get_project_tag create_project_tag delete_project_tag", record("project"), "value"),

	// Domain configuration.
	sees("create_domain_config", "domain_id", body("config"), subject),
	sees("update_domain_config", "domain_id group option", body("config"), subject),
	sees("get_domain_config get_security_compliance_domain_config delete_domain_config", "domain_id group option", subject),
	sees("get_domain_config_default", "group option", subject),

	// The key distribution server.
	sees("kds:list_keys kds:list_groups", filters("name")),
	sees("kds:set_key kds:delete_key kds:create_group kds:delete_group", "name"),

	// Users and groups.
	sees("list_users", "target.domain_id", filters("domain_id enabled idp_id name protocol_id unique_id password_expires_at"), subject),
	sees("create_user", draft("user")),
	sees("get_user delete_user", record("user")),
	sees("update_user", record("user"), body("user")),
	sees("list_user_projects", record("user"), filters("domain_id enabled name")),
	sees("list_groups_for_user", record("user"), filters("name")),
	sees("list_groups", "target.group.domain_id", filters("domain_id name"), subject),
	sees("create_group", draft("group")),
	sees("get_group", record("group")),
	sees("update_group", record("group"), body("group")),
	sees("delete_group", record("group"), subject),
	sees("list_users_in_group", record("group"), filters("domain_id enabled name password_expires_at")),
	sees("check_user_in_group add_user_to_group remove_user_from_group", record("group"), record("user")),

	// Roles and grants.
	sees("list_roles list_domain_roles", filters("name domain_id"), subject),
	sees("create_role", body("role"), subject),
	sees("create_domain_role", draft("role")),
	sees("get_role delete_role get_domain_role delete_domain_role", record("role"), subject),
	sees("update_role update_domain_role", record("role"), body("role"), subject),
	sees("list_implied_roles", record("prior_role")),
	sees("get_implied_role check_implied_role create_implied_role delete_implied_role", record("prior_role"), record("implied_role")),
	sees("list_role_inference_rules", subject),
	sees("list_grants", record("user"), record("group"), record("project"), record("domain")),
	sees("check_grant create_grant revoke_grant", record("user"), record("group"), record("project"), record("domain"), record("role")),
	sees("list_system_grants_for_user", record("user")),
	sees("list_system_grants_for_group", record("group")),
	sees("check_system_grant_for_user create_system_grant_for_user revoke_system_grant_for_user", record("user"), record("role")),
	sees("check_system_grant_for_group create_system_grant_for_group revoke_system_grant_for_group", record("group"), record("role")),
	sees("list_role_assignments", "target.domain_id", assignmentFilters, filters("scope.system"), subject),
	sees("list_role_assignments_for_tree", "target.domain_id", whole("project"), assignmentFilters),

	// The catalog.
	sees("list_regions", filters("parent_region_id"), subject),
	sees("create_region update_region", "region_id", body("region"), subject),
	sees("get_region delete_region", "region_id", subject),
	sees("list_services", filters("type name"), subject),
	sees("create_service", body("service"), subject),
	sees("update_service", "service_id", body("service"), subject),
	sees("get_service delete_service", "service_id", subject),
	sees("list_endpoints", filters("interface service_id region_id"), subject),
	sees("create_endpoint", body("endpoint"), subject),
	sees("update_endpoint", record("endpoint"), body("endpoint"), subject),
	sees("get_endpoint delete_endpoint", record("endpoint"), subject),
	sees("list_endpoint_groups", subject),
	sees("create_endpoint_group", body("endpoint_group"), subject),
	sees("update_endpoint_group", "endpoint_group_id", body("endpoint_group"), subject),
	sees("get_endpoint_group delete_endpoint_group list_projects_associated_with_endpoint_group list_endpoints_associated_with_endpoint_group", "endpoint_group_id", subject),
	sees("list_projects_for_endpoint get_policy_for_endpoint", "endpoint_id", subject),
	sees("list_endpoints_for_project list_endpoint_groups_for_project", "project_id", subject),
	sees("check_endpoint_in_project add_endpoint_to_project remove_endpoint_from_project", "project_id endpoint_id", subject),
	sees("get_endpoint_group_in_project add_endpoint_group_to_project remove_endpoint_group_from_project", "project_id endpoint_group_id", subject),

	// Credentials and EC2 keys.
	sees("list_credentials", "target.credential.user_id", filters("user_id type"), subject),
	sees("create_credential", draft("credential")),
	sees("get_credential delete_credential", record("credential")),
	sees("update_credential", record("credential"), body("credential")),
	sees("ec2_list_credentials", "user_id"),
	sees("ec2_create_credential", "user_id target.credential.user_id request_body.tenant_id"),
	sees("ec2_get_credential ec2_delete_credential", "user_id", record("credential")),
	sees("ec2tokens_validate s3tokens_validate", body("credentials"), subject),

	// Trusts.
	sees("list_trusts", subject),
	sees("list_trusts_for_trustor", "target.trust.trustor_user_id"),
	sees("list_trusts_for_trustee", "target.trust.trustee_user_id"),
	sees("create_trust", draft("trust")),
	sees("get_trust delete_trust list_roles_for_trust", record("trust")),
	sees("get_role_for_trust", record("trust"), "role_id"),

	// OAuth1.
	sees("list_consumers", subject),
	sees("create_consumer", body("consumer"), subject),
	sees("update_consumer", "consumer_id", body("consumer"), subject),
	sees("get_consumer delete_consumer", "consumer_id", subject),
	sees("authorize_request_token", "request_token_id request_body.roles", subject),
	sees("list_access_tokens", "user_id"),
	sees("get_access_token delete_access_token list_access_token_roles", "user_id access_token_id"),
	sees("get_access_token_role", "user_id access_token_id role_id"),

	// Application credentials.
	sees("list_application_credentials", "user_id", filters("name")),
	sees("create_application_credential", "user_id", body("application_credential")),
	sees("get_application_credential delete_application_credential", "user_id application_credential_id target.user_id"),
	sees("list_access_rules", record("user"), filters("service path method")),
	sees("get_access_rule delete_access_rule", record("user"), "access_rule_id"),

	// Other services' policies.
	sees("list_policies", subject),
	sees("create_policy", body("policy"), subject),
	sees("update_policy", "policy_id", body("policy"), subject),
	sees("get_policy delete_policy list_endpoints_for_policy", "policy_id", subject),
	sees("check_policy_association_for_endpoint create_policy_association_for_endpoint delete_policy_association_for_endpoint", "policy_id endpoint_id", subject),
	sees("check_policy_association_for_service create_policy_association_for_service delete_policy_association_for_service", "policy_id service_id", subject),
	sees(`check_policy_association_for_region_and_service create_policy_association_for_region_and_service
		delete_policy_association_for_region_and_service`, "policy_id service_id region_id", subject),

	// Federation.
	sees("list_identity_providers list_service_providers", filters("id enabled"), subject),
	sees("create_identity_provider update_identity_provider", "idp_id", body("identity_provider"), subject),
	sees("get_identity_provider delete_identity_provider list_protocols", "idp_id", subject),
	sees("create_protocol update_protocol", "idp_id protocol_id", body("protocol"), subject),
	sees("get_protocol delete_protocol", "idp_id protocol_id", subject),
	sees("list_mappings", subject),
	sees("create_mapping update_mapping", "mapping_id", body("mapping"), subject),
	sees("get_mapping delete_mapping", "mapping_id", subject),
	sees("create_service_provider update_service_provider", "sp_id service_provider_id", body("service_provider"), subject),
	sees("get_service_provider delete_service_provider", "sp_id service_provider_id", subject),

	// Limits.
	sees("get_limit_model", subject),
	sees("list_limits", filters("service_id region_id resource_name project_id domain_id"), subject),
	sees("create_limits", "request_body.limits", subject),
	sees("get_limit", limitKeys, whole("limit.project"), whole("limit.domain")),
	sees("update_limit", limitKeys, body("limit"), subject),
	sees("delete_limit", limitKeys, subject),
	sees("list_registered_limits", filters("service_id region_id resource_name"), subject),
	sees("create_registered_limits", "request_body.registered_limits", subject),
	sees("update_registered_limit", "registered_limit_id", body("registered_limit"), subject),
	sees("get_registered_limit delete_registered_limit", "registered_limit_id", subject),
}
