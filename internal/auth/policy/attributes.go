package policy

import (
	"slices"
	"strings"
)

// Attributes returns the attributes of a caller that some token has a value for.
func Attributes() []string { return slices.Clone(attributes) }

var attributes = strings.Fields(`
	user_id user_domain_id project_id project_domain_id domain_id system_scope system roles is_admin_project
	` + prefixed("token.", `
	methods audit_ids issued_at expires_at is_domain is_admin_project system.all roles.id roles.name
	user.id user.name user.domain.id user.domain.name user.password_expires_at
	user.OS-FEDERATION.groups.id user.OS-FEDERATION.identity_provider.id user.OS-FEDERATION.protocol.id
	project.id project.name project.domain.id project.domain.name domain.id domain.name
	OS-OAUTH1.access_token_id OS-OAUTH1.consumer_id
	application_credential.id application_credential.name application_credential.restricted
	application_credential.access_rules.id application_credential.access_rules.service
	application_credential.access_rules.method application_credential.access_rules.path
	service_providers.id service_providers.auth_url service_providers.sp_url
	catalog.id catalog.name catalog.type catalog.endpoints.id catalog.endpoints.interface
	catalog.endpoints.region catalog.endpoints.region_id catalog.endpoints.url`))

// attributeSuccessors is what to write for an attribute that older releases or other services have.
var attributeSuccessors = map[string]string{
	"tenant": "project_id", "tenant_id": "project_id", "user": "user_id",
	"user_name": "token.user.name", "user_domain_name": "token.user.domain.name",
	"project_name": "token.project.name", "project_domain_name": "token.project.domain.name", "domain_name": "token.domain.name",
	"token.user.domain_id": "user_domain_id", "token.project.domain_id": "project_domain_id",
	"token.user_id": "user_id", "token.project_id": "project_id", "token.domain_id": "domain_id",
	"group_ids": "token.user.OS-FEDERATION.groups.id",
}

// asksForAdminToken reports whether a check is the one in Keystone's own admin_required.
// It stands for the bootstrap token, which Quoin does not have, so it rightly never holds.
func (c *callerCheck) asksForAdminToken() bool {
	return c.attribute == "is_admin" && (c.match[0] == "1" || c.match[0] == "True")
}
