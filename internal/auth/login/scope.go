package login

import (
	"errors"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/delegation"
	"github.com/quoin-identity/quoin/internal/model/identity"
	"github.com/quoin-identity/quoin/internal/model/resource"
	"github.com/quoin-identity/quoin/internal/storage/state"
)

// Ref names a user, a project or a domain, by id or by name. A user's or a
// project's name needs its domain's id or name too. As in Keystone, a name wins
// over an id.
type Ref struct {
	ID, Name             string
	DomainID, DomainName string
}

func (r Ref) domain(v state.View) *resource.Project {
	if r.Name != "" {
		return resource.Named(v, "", r.Name)
	}
	domain, _ := resource.Domain(v, r.ID)
	return domain
}

// find looks r up in a table whose names are unique within a domain.
func find[T any](v state.View, r Ref, table *state.Table[T], named func(state.View, string, string) *T) *T {
	if r.Name == "" {
		return table.Find(v, r.ID)
	}
	if domain := (Ref{ID: r.DomainID, Name: r.DomainName}).domain(v); domain != nil {
		return named(v, domain.ID, r.Name)
	}
	return nil
}

func (r Ref) user(v state.View) *identity.User { return find(v, r, identity.Users, identity.UserNamed) }

// Scope is the scope that a login asks for. The zero value asks for the user's
// default project if that can be used, and otherwise for none.
type Scope struct {
	// Explicit is set if the request names a scope, or asks for none.
	Explicit bool
	Kind     format.ScopeKind
	Ref
	// TrustID, if set, stands in place of the kind and the ref.
	TrustID string
}

// candidates returns the scopes to try, in order.
func (a *attempt) candidates(v state.View) ([]format.Scope, error) {
	var found *resource.Project
	s := a.scope
	switch {
	case a.Origin.Kind != format.Direct:
		return []format.Scope{a.Scope}, nil
	case s.TrustID != "":
		return a.throughTrust(v)
	case !s.Explicit:
		if u := identity.Users.Find(v, a.UserID); u != nil && u.DefaultProjectID != "" {
			return []format.Scope{{Kind: format.Project, ID: u.DefaultProjectID}, {}}, nil
		}
		return []format.Scope{{}}, nil
	case s.Kind == format.Project:
		found = find(v, s.Ref, resource.Projects, resource.Named)
	case s.Kind == format.Domain:
		found = s.domain(v)
	default:
		return []format.Scope{{Kind: s.Kind}}, nil
	}
	if found == nil {
		return nil, fault.Unauthorized(errors.New("the scope does not exist"))
	}
	return []format.Scope{{Kind: s.Kind, ID: found.ID}}, nil
}

func (a *attempt) throughTrust(v state.View) ([]format.Scope, error) {
	t := delegation.Trusts.Find(v, a.scope.TrustID)
	if t == nil || !t.Usable(a.now.UnixMicro()) {
		return nil, fault.Unauthorized(errors.New("the trust does not exist, has expired or is used up"))
	}
	if t.TrusteeID != a.UserID {
		return nil, fault.Refused("use a trust of which the user is not the trustee")
	}
	return []format.Scope{t.Scope()}, a.delegate(format.Trust, t.ID, &t.Delegation)
}
