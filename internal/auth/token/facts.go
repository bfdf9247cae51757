package token

import (
	"slices"
	"strings"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/auth/policy"
	"github.com/quoin-identity/quoin/internal/model/assignment"
)

// ScopeKind implements [policy.Caller].
func (t *Token) ScopeKind() format.ScopeKind { return t.Scope.Kind }

// HasRole implements [policy.Caller].
func (t *Token) HasRole(name string) bool {
	return slices.ContainsFunc(t.Roles, func(r *assignment.Role) bool { return strings.EqualFold(r.Name, name) })
}

// Has implements [policy.Caller], with the attributes of oslo.context and, under
// "token.", all of the token's body.
func (t *Token) Has(attribute string, value policy.Value) bool {
	if attribute == "roles" {
		return slices.ContainsFunc(t.Roles, func(r *assignment.Role) bool { return value.Matches(policy.Text(r.Name)) })
	}
	if strings.HasPrefix(attribute, "token.") {
		body := t.AppendJSON(nil, strings.HasPrefix(attribute, "token.catalog."))
		return slices.ContainsFunc(policy.Values(body, attribute), value.Matches)
	}
	own, ok := t.attribute(attribute)
	return ok && value.Matches(own)
}

func (t *Token) attribute(name string) (policy.Value, bool) {
	switch name {
	case "user_id":
		return policy.Text(t.User.ID), true
	case "user_domain_id":
		return policy.Text(t.User.DomainID), true
	case "project_id":
		return policy.Text(t.ProjectID()), true
	case "project_domain_id":
		if t.Project == nil {
			return policy.None, true
		}
		return policy.Text(t.Project.DomainID), true
	case "domain_id":
		return policy.Text(t.DomainID()), true
	case "system_scope", "system":
		if t.Scope.Kind == format.System {
			return policy.Text("all"), true
		}
		return policy.None, name == "system_scope"
	case "is_admin_project":
		if t.IsAdminProject == nil { // with none configured, every project counts
			return policy.Bool(t.Scope.Kind != format.Domain), true
		}
		return policy.Bool(*t.IsAdminProject), true
	case "service_user_id", "service_user_domain_id", "service_project_id", "service_project_domain_id":
		return policy.None, true // Keystone's rules see no service token
	}
	return policy.Value{}, false
}

// Fact implements [policy.Target], for a token that is being validated or revoked.
func (t *Token) Fact(path string) (policy.Value, bool) {
	switch path {
	case "target.token.user_id":
		return policy.Text(t.User.ID), true
	case "target.token.user.domain.id":
		return policy.Text(t.User.DomainID), true
	}
	return policy.Value{}, false
}
