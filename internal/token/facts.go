package token

import (
	"slices"
	"strings"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/assignment"
	"github.com/quoin-identity/quoin/internal/policy"
)

// ScopeKind implements [policy.Caller].
func (t *Token) ScopeKind() format.ScopeKind { return t.Scope.Kind }

// HasRole implements [policy.Caller].
func (t *Token) HasRole(name string) bool {
	return slices.ContainsFunc(t.Roles, func(r *assignment.Role) bool { return strings.EqualFold(r.Name, name) })
}

// Has implements [policy.Caller], with the attributes of oslo.context and, under
// "token.", all of the token's body but the catalog.
func (t *Token) Has(attribute string, value policy.Value) bool {
	switch attribute {
	case "user_id":
		return value == policy.Text(t.User.ID)
	case "user_domain_id":
		return value == policy.Text(t.User.DomainID)
	case "project_id":
		return value == policy.Text(t.ProjectID())
	case "project_domain_id":
		return (t.Project == nil && value.Null) || (t.Project != nil && value == policy.Text(t.Project.DomainID))
	case "domain_id":
		return value == policy.Text(t.DomainID())
	case "system_scope":
		return (t.Scope.Kind != format.System && value.Null) || (t.Scope.Kind == format.System && value.Text == "all")
	case "is_admin_project": // with none configured, every project counts
		return value == policy.Bool((t.IsAdminProject == nil && t.Scope.Kind != format.Domain) || (t.IsAdminProject != nil && *t.IsAdminProject))
	case "roles":
		return slices.ContainsFunc(t.Roles, func(r *assignment.Role) bool { return r.Name == value.Text })
	}
	return strings.HasPrefix(attribute, "token.") && slices.Contains(policy.Values(t.AppendJSON(nil, false), attribute), value)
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
