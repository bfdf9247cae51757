package differential

// This file holds the intended differences that the trials show. Each gives the regime or the
// rule, the request, the caller, and then Keystone's answer and Quoin's. Never add one in which
// Quoin lets in a caller whom the rules of both Keystone 22 and upstream refuse.

const admins = "*-admin/*"

var acceptedOutcomes = []acceptance{
	// Keystone lets anyone read and delete any access rule under their own user's path. Upstream
	// mended that for application credentials only (security rule S37).
	{"own-path", finding{"*", "GET /v3/users/<me>/access_rules/<project-member-rule>", "*", "200 -> 404"}},
	{"own-path", finding{"*", "DELETE /v3/users/<me>/access_rules/<it>", "*", "204 -> 404"}},
	// Both refuse another user's access token. Keystone's 401 would make a client log in again.
	{"own-path", finding{"*", "GET /v3/users/<me>/OS-OAUTH1/access_tokens/<access-token>/roles/<member>|DELETE /v3/users/<me>/OS-OAUTH1/access_tokens/<it>", "*", "401 -> 404"}},

	// These handlers of Keystone's never look up the first record of their path.
	{"missing-owner", finding{"*", "GET /v3/users/<missing>/application_credentials|GET /v3/users/<missing>/application_credentials/<project-member-app>", "*", "200 -> 404"}},
	{"missing-owner", finding{"*", "GET /v3/users/<missing>/access_rules|GET /v3/users/<missing>/access_rules/<project-member-rule>", "*", "200 -> 404"}},
	{"missing-owner", finding{"*", "GET /v3/users/<missing>/OS-OAUTH1/access_tokens|GET /v3/OS-EP-FILTER/endpoint_groups/<missing>/projects", "*", "200 -> 404"}},
	{"missing-owner", finding{"cloud-admin|open", "POST /v3/users/<missing>/application_credentials *", "*", "403 -> 404"}},
	// Keystone stores an inherited grant for a user or a group that does not exist.
	{"no-orphans", finding{"*", "PUT /v3/OS-INHERIT/projects/<shop>/users/<missing>/*|PUT /v3/OS-INHERIT/domains/<home>/groups/<missing>/*", "*", "204 -> 404"}},
	// Keystone stores an application credential that has no project.
	{"credential-needs-project", finding{"*", "POST /v3/users/<me>/application_credentials *", "cloud-admin/lax|domain-*/lax|unscoped/*", "201 -> 400"}},

	// In Keystone a caller without a domain or a project matches a record without one (security rules S12 and S13).
	{"none-matches-nothing", finding{"defaults|requests", "GET /v3/projects/<home>", "project-member/lax|project-reader/lax", "200 -> 403"}},
	{"none-matches-nothing", finding{"domain-manager", "GET /v3/projects/<home>", "domain-*|unscoped/*", "200 -> 403"}},
	{"none-matches-nothing", finding{
		"cloud-admin", "GET /v3/projects/<home>|GET /v3/roles/<spare>/implies|GET /v3/role_assignments?scope.project.id=<home>&include_subtree",
		"project-admin/*|system-admin/*", "200 -> 403",
	}},

	// Upstream's EndpointResource has no get_member_from_driver, so it checks the rule before it finds nothing.
	{"current-policy", finding{"*", "GET /v3/endpoints/<missing>|PATCH /v3/endpoints/<missing> *|DELETE /v3/endpoints/<missing>", "*", "404 -> 403"}},
	// Upstream's DomainsResource.get keeps only the domain of the caller's token.
	{"current-policy", finding{"*", "GET /v3/domains", "cloud-admin/enforced", "[<away> <home>] -> []"}},
	{"current-policy", finding{"*", "GET /v3/domains", "domain-*/enforced", "[<away> default] -> []"}},
	{"current-policy", finding{"*", "GET /v3/domains?name=home&enabled=true", "cloud-admin/enforced", "[<home>] -> []"}},
	// Upstream's LimitsResource.get shows all limits to the roles admin and service.
	{"current-policy", finding{"*", "GET /v3/limits|GET /v3/limits?*", "cloud-admin/*|domain-admin/*|project-admin/*|service/enforced", "[] -> [*-cores>]"}},

	// Keystone heeds the trustor alone when it is given both, and lists nothing under any other query.
	// Quoin takes such a query as none, so it lists what the same caller gets from both without it.
	{"trust-filters", finding{"*", "GET /v3/OS-TRUST/trusts?trustor_user_id=<stranger-user>&trustee_user_id=<me>", "*", "[<stranger-trust>] -> []"}},
	{"trust-filters", finding{"*", "GET /v3/OS-TRUST/trusts?trustor_user_id=|GET /v3/OS-TRUST/trusts?colour=red", admins, "[] -> [<project-member-trust> <stranger-trust>]"}},
	{"trust-filters", finding{"*", "GET /v3/OS-TRUST/trusts?trustor_user_id=|GET /v3/OS-TRUST/trusts?colour=red", "system-reader/*", "[] -> [<project-member-trust> <stranger-trust>]"}},
	{"trust-filters", finding{"cloud-admin|open", "GET /v3/OS-TRUST/trusts?trustor_user_id=|GET /v3/OS-TRUST/trusts?colour=red", "*", "200 -> 403"}},

	// Keystone lists an endpoint once for each way in which the policy reaches it.
	{"repeated-endpoints", finding{"*", "GET /v3/policies/<rules>/OS-ENDPOINT-POLICY/endpoints", "*", "[<nova-admin> <nova-public> <nova-public>] -> []"}},
	// Keystone looks the project up before it has checked a rule, and then trips over not having checked one.
	{"keystone-fails", finding{"*", "GET /v3/role_assignments?scope.project.id=<missing>&include_subtree", "*", "599 -> 404"}},

	// What Quoin serves beyond Keystone.
	{"domain-from-parent", finding{"*", `POST /v3/projects {"project":{"name":"new","parent_id":"<shop>"}}`, "*", "400 -> 201"}},
	{"signed-revocations", finding{"defaults", "GET /v3/OS-SIMPLE-CERT/ca|GET /v3/OS-SIMPLE-CERT/certificates", "*", "410 -> 200"}},
	{"signed-revocations", finding{"*", "GET /v3/auth/tokens/OS-PKI/revoked", admins + "|service/*", "403 -> 200"}},
	{"signed-revocations", finding{"open", "GET /v3/auth/tokens/OS-PKI/revoked", "*", "403 -> 200"}},
}

var acceptedInputs = []acceptance{
	// Upstream has added these three targets, in domains.py, role_assignments.py and roles.py.
	{"current-policy", finding{"identity:list_domains", "* /v3/domains*", "domain-admin", "not -> target.domain.id=<home>"}},
	{"current-policy", finding{"identity:list_role_assignments_for_tree", "*=<shop>&include_subtree", "*", "not -> target.domain_id=<home>"}},
	{"current-policy", finding{"identity:create_domain_role", "POST /v3/roles *", "*", "not -> target.role.domain_id=*|not -> target.role.name=new"}},

	// Keystone shows a rule the whole records of the roles in a trust's token.
	{"rule-facts", finding{"*", "*", "trustee", "token.roles.description=None -> not|token.roles.domain_id=None -> not|token.roles.options.immutable=True -> not"}},
	// Quoin's refusal names delete_access_token, which refers to the rule that Keystone checks by mistake.
	{"access-token-rule", finding{"identity:ec2_delete_credential", "DELETE /v3/users/*/OS-OAUTH1/access_tokens/*", "*", "403 -> 403"}},
}
