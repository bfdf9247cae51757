package policy

const adminOrOwner = "rule:admin_or_owner"

// defaults22 is where the default rules of Keystone 22 differ from the current ones. That
// release has no managers, and still lets in whomever a deprecated rule does.
var defaults22 = []struct{ check, names string }{
	{anyOf(auditor, "rule:service_role", "rule:token_subject", "rule:service_admin_or_token_subject"), "validate_token"},
	{anyOf(auditor, "rule:token_subject", "rule:admin_or_token_subject"), "check_token"},
	{anyOf(admin, "rule:token_subject", "rule:admin_or_token_subject"), "revoke_token"},

	{auditor, "list_domains get_role list_roles list_role_assignments_for_tree"},
	{admin, `create_project update_project delete_project create_project_tag update_project_tags delete_project_tag delete_project_tags
		create_user update_user delete_user create_group update_group delete_group add_user_to_group remove_user_from_group`},
	{anyOf(admin, overGrant("admin")+usableRole), "create_grant revoke_grant"},
	{anyOf(auditor, within("reader", "user.domain_id"), self("user.id"), adminOrOwner), "get_user list_user_projects list_groups_for_user"},

	{anyOf(auditor, "rule:owner", adminOrOwner), "get_application_credential list_application_credentials"},
	{anyOf(admin, adminOrOwner), "ec2_list_credentials"},
	{anyOf(admin, "role:member and "+self("credential.user_id"), adminOrOwner), "ec2_create_credential"},
	{anyOf(admin, self("credential.user_id")), "ec2_delete_credential"},
}

// defaultsFor returns the default rules, not yet parsed.
func defaultsFor(enforceScope bool) map[string]*rule {
	rules := map[string]*rule{}
	for _, d := range defaults {
		for _, name := range ruleNames(d.names) {
			rules[name] = &rule{
				name: name, source: source{text: d.check},
				noDomain: enforceScope && d.scopes&onDomain == 0, noSystem: enforceScope && d.scopes&onSystem == 0,
			}
		}
	}
	if enforceScope {
		return rules
	}
	for _, d := range defaults22 {
		for _, name := range ruleNames(d.names) {
			rules[name].text = d.check
		}
	}
	return rules
}
