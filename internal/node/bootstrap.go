package node

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/model/assignment"
	"github.com/quoin-identity/quoin/internal/model/catalog"
	"github.com/quoin-identity/quoin/internal/model/identity"
	"github.com/quoin-identity/quoin/internal/model/password"
	"github.com/quoin-identity/quoin/internal/model/resource"
	"github.com/quoin-identity/quoin/internal/storage/state"
)

// Bootstrap is the admin and the endpoints that a cloud must have.
type Bootstrap struct {
	Password                     string
	User, Project, Role, Service string
	// Region may be empty.
	Region string
	// URLs has the identity endpoints by interface.
	URLs         map[string]string
	MutableRoles bool
	// ResetMFA takes away the MFA rules of an admin who has lost a second factor.
	ResetMFA bool
}

// The names that bootstrap gives unless it is told others.
const (
	AdminName   = "admin"
	DomainName  = "Default"
	RegionID    = "RegionOne"
	ServiceName = "keystone"
)

// UsualBootstrap has all three endpoints at one URL.
func UsualBootstrap(password, url string) Bootstrap {
	b := Bootstrap{Password: password, User: AdminName, Project: AdminName, Role: AdminName, Service: ServiceName, Region: RegionID, URLs: map[string]string{}}
	for _, name := range catalog.Interfaces {
		b.URLs[name] = url
	}
	return b
}

// Bootstrap makes whatever of b the cloud lacks, in one batch, as keystone-manage does.
// It also undoes all that would keep the admin from logging in with the password. If
// nothing does, the admin's tokens stay valid.
func (n *Node) Bootstrap(ctx context.Context, b Bootstrap) error { return n.bootstrap(ctx, b, false) }

func (n *Node) bootstrap(ctx context.Context, b Bootstrap, onlyIfNew bool) error {
	hash, err := n.hashFor(ctx, b)
	if err != nil {
		return err
	}
	return n.DB.Update(ctx, func(tx *state.Tx) error {
		isNew := !n.Keys.Exist(tx)
		if onlyIfNew {
			n.Bootstrapped = isNew
			if !isNew {
				return nil // another node was first
			}
		}
		if isNew {
			if _, err := n.Keys.Advance(tx, n.schedule()); err != nil {
				return err
			}
		}
		if err := n.ensureAdmin(tx, b, hash); err != nil {
			return err
		}
		return b.ensureCatalog(tx)
	})
}

// hashFor returns the admin's present hash if that is of the same password.
func (n *Node) hashFor(ctx context.Context, b Bootstrap) (password.Hash, error) {
	if u := identity.UserNamed(n.DB.Snapshot(), resource.DefaultDomainID, b.User); u != nil {
		if same, err := n.Logins.Hasher.Verify(ctx, "", u.Password.Hash, b.Password); same || err != nil {
			return u.Password.Hash, err
		}
	}
	return n.Logins.Hasher.Hash(ctx, b.Password)
}

func (n *Node) ensureAdmin(tx *state.Tx, b Bootstrap, hash password.Hash) error {
	domain := resource.NewProject(DomainName, "")
	domain.ID = resource.DefaultDomainID
	domain.Description = new("The default domain")
	if _, err := ensureEnabled(tx, resource.Projects.Find(tx, domain.ID), domain); err != nil {
		return err
	}
	project := resource.NewProject(b.Project, domain.ID)
	project.Description = new("Bootstrap project for initializing the cloud.")
	projectID, err := ensureEnabled(tx, resource.Named(tx, domain.ID, b.Project), project)
	if err != nil {
		return err
	}
	userID, userErr := n.ensureUser(tx, b, hash)
	roleID, roleErr := b.ensureRoles(tx)
	if err := errors.Join(userErr, roleErr); err != nil {
		return err
	}
	for kind, id := range map[format.ScopeKind]string{format.Project: projectID, format.System: ""} {
		err = errors.Join(err, assignment.Grant(tx, &assignment.Assignment{Actor: assignment.Actor{UserID: userID}, TargetKind: kind, TargetID: id, RoleID: roleID}))
	}
	return err
}

// ensureEnabled creates a project if there is no old one, or enables that and all above it.
func ensureEnabled(tx *state.Tx, old, fresh *resource.Project) (id string, err error) {
	if old == nil {
		return fresh.ID, resource.Create(tx, fresh, 1)
	}
	for _, p := range append(resource.Ancestors(tx, old), old) {
		if !p.Enabled {
			next := *p
			next.Enabled = true
			err = errors.Join(err, resource.Projects.Put(tx, &next))
		}
	}
	return old.ID, err
}

func (n *Node) ensureUser(tx *state.Tx, b Bootstrap, hash password.Hash) (id string, err error) {
	old, u := identity.UserNamed(tx, resource.DefaultDomainID, b.User), identity.NewUser(b.User, resource.DefaultDomainID)
	if old != nil && old.LocalID == "" {
		*u = *old
	} else {
		old = nil
	}
	if u.Password.Hash != hash || u.PasswordExpired(tx.Now()) {
		// The cloud's rules may not be known here, and must not make this one expire.
		u.Password = identity.Password{Hash: hash, SetAt: tx.Now().UnixMicro(), Earlier: u.Password.Earlier}
	}
	u.Enabled = true
	u.Unlock()
	if u.ActiveAt != 0 { // the idle limit may not be known here either
		u.ActiveAt = tx.Now().UnixMicro()
	}
	if b.ResetMFA {
		u.Options.MFAEnabled, u.Options.MFARules = nil, nil
	}
	if old == nil { // even in a domain that has a directory, which may be what has locked the admin out
		return u.ID, identity.Users.Put(tx, u)
	}
	return u.ID, identity.SaveUser(tx, old, u)
}

func (b Bootstrap) ensureRoles(tx *state.Tx) (adminID string, err error) {
	ensure := func(name string) string {
		role := assignment.RoleNamed(tx, "", name)
		if role == nil {
			role = &assignment.Role{ID: state.NewID(), Name: name}
			if !b.MutableRoles {
				role.Options.Immutable = new(true)
			}
			err = errors.Join(err, assignment.SaveRole(tx, nil, role))
		}
		return role.ID
	}
	ensure("service")
	chain := []string{ensure(b.Role), ensure("manager"), ensure("member"), ensure("reader")}
	for i := range len(chain) - 1 {
		if !slices.Contains(chain[i+1:], chain[i]) { // which would make a cycle
			err = errors.Join(err, assignment.Imply(tx, &assignment.Implication{PriorID: chain[i], ImpliedID: chain[i+1]}))
		}
	}
	return chain[0], err
}

func (b Bootstrap) ensureCatalog(tx *state.Tx) error {
	_, err := catalog.EnsureRegion(tx, b.Region)
	if err != nil || len(b.URLs) == 0 {
		return err
	}
	service := catalog.NewService("identity", b.Service)
	for s := range catalog.Services.All(tx) {
		if s.Type == service.Type {
			service = s
			break
		}
	}
	if err := catalog.Services.Put(tx, service); err != nil {
		return err
	}
	for name, url := range b.URLs {
		endpoint := catalog.NewEndpoint()
		endpoint.ServiceID, endpoint.RegionID, endpoint.Interface = service.ID, b.Region, name
		for e := range catalog.EndpointsByService.All(tx, service.ID) {
			if e.Interface == name && (b.Region == "" || e.RegionID == b.Region) {
				*endpoint = *e
			}
		}
		endpoint.URL = url
		if err := catalog.SaveEndpoint(tx, endpoint); err != nil {
			return fmt.Errorf("the %s URL: %w", name, err)
		}
	}
	return nil
}
