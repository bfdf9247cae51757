package policy

import (
	"slices"
	"strings"

	"github.com/quoin-identity/quoin/internal/model/identity"
)

// shape is what may be under the key of a whole record or body. Only the warnings go by it.
type shape struct {
	// fields is the paths of the values that the server gives a meaning. A list is one value.
	fields string
	// closed says that a body with any other key is refused.
	closed bool
	// dropped, if set, reports whether a key may be sent but is never stored.
	dropped func(key string) bool
}

func oneOf(keys string) func(string) bool {
	return func(key string) bool { return slices.Contains(strings.Fields(keys), key) }
}

const domainFields = "id links.self name description enabled tags options.immutable"

var roleShape = shape{fields: "id links.self name domain_id description options.immutable"}

// shapes goes by the last word of a key such as target.user or request_body.user. One that is
// not here may hold anything.
var shapes = map[string]shape{
	"user": {dropped: identity.NeverExtra, fields: "id links.self name description domain_id enabled default_project_id password_expires_at " +
		prefixed("options.", `ignore_change_password_upon_first_use ignore_password_expiry ignore_lockout_failure_attempts
			ignore_user_inactivity lock_password multi_factor_auth_enabled multi_factor_auth_rules`)},
	"group":   {dropped: oneOf("membership_expires_at"), fields: "id links.self name domain_id description"},
	"domain":  {dropped: oneOf("parents subtree limits explicit_domain_id domain_id parent_id is_domain"), fields: domainFields},
	"project": {dropped: oneOf("parents subtree limits"), fields: domainFields + " domain_id parent_id is_domain"},
	"trust": {dropped: oneOf("allow_redelegation roles_links"), fields: `id links.self trustor_user_id trustee_user_id project_id impersonation
		expires_at deleted_at remaining_uses redelegated_trust_id redelegation_count roles`},
	"role": roleShape, "prior_role": roleShape, "implied_role": roleShape,

	"credential": {fields: "id links.self user_id project_id type blob"},
	"endpoint":   {fields: "id links.self service_id region_id region interface url enabled legacy_endpoint_id"},
	"region":     {fields: "id parent_region_id description"},
	"service":    {fields: "id type name enabled"},
	"policy":     {fields: "id type blob"},
	"consumer":   {fields: "id description"},
	"mapping":    {fields: "id rules schema_version"},

	"endpoint_group":    {closed: true, fields: "id name description filters.interface filters.service_id filters.region_id"},
	"identity_provider": {closed: true, fields: "id domain_id enabled description remote_ids authorization_ttl"},
	"protocol":          {closed: true, fields: "mapping_id remote_id_attribute"},
	"service_provider":  {closed: true, fields: "id auth_url sp_url enabled description relay_state_prefix"},
	"limit":             {closed: true, fields: "id resource_limit description"},
	"registered_limit":  {closed: true, fields: "id service_id region_id resource_name default_limit description"},
	"application_credential": {closed: true, fields: `id name description secret expires_at unrestricted roles access_rules
		project_id user_id user system`},
	"event": {closed: true, fields: `user_id project_id domain_id role_id endpoint_id OS-TRUST:trust_id trust_id
		OS-OAUTH1:consumer_id oauth_consumer_id OS-OAUTH1:access_token_id access_token_id audit_id audit_chain_id
		issued_before expires_at expires_at_or_after expires_at_or_before`},
}

// mayHold reports whether a record, or a body that the server accepts, can have a value at a path.
func (s shape) mayHold(path string, stored bool) bool {
	fields := strings.Fields(s.fields)
	top := firstWord(path)
	switch {
	case slices.Contains(fields, path):
		return true
	case s.closed, slices.ContainsFunc(fields, func(field string) bool { return firstWord(field) == top }):
		return false
	}
	return !stored || s.dropped == nil || !s.dropped(top)
}

func firstWord(path string) string {
	word, _, _ := strings.Cut(path, ".")
	return word
}

// supplies is [keySet.has] without the keys under a record or a body that never have a value.
func (s keySet) supplies(key string) bool {
	return slices.ContainsFunc(s, func(own string) bool {
		if !strings.HasSuffix(own, ".") {
			return key == own
		}
		path, under := strings.CutPrefix(key, own)
		if !under || path == "" {
			return false
		}
		words := strings.Split(strings.TrimSuffix(own, "."), ".")
		member := words[len(words)-1]
		return shapes[member].mayHold(path, own != body(member) && !s.isDraft(member))
	})
}

// isDraft reports whether a member's target is a [draft], which the path does not name.
func (s keySet) isDraft(member string) bool {
	return slices.Contains(s, body(member)) && !slices.Contains(s, member+"_id")
}
