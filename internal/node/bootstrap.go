package node

import (
	"context"
	"errors"
	"fmt"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/assignment"
	"github.com/quoin-identity/quoin/internal/catalog"
	"github.com/quoin-identity/quoin/internal/identity"
	"github.com/quoin-identity/quoin/internal/password"
	"github.com/quoin-identity/quoin/internal/resource"
	"github.com/quoin-identity/quoin/internal/state"
)

// Bootstrap is what a new cloud needs to be told.
type Bootstrap struct {
	AdminPassword string
	// IdentityURL is the URL of the three identity endpoints.
	IdentityURL string
}

// The names that bootstrap gives.
const (
	AdminName  = "admin"
	DomainName = "Default"
	RegionID   = "RegionOne"
)

// bootstrap fills an empty store as keystone-manage does, in one batch.
func (n *Node) bootstrap(ctx context.Context, ask func() (Bootstrap, error)) error {
	b, err := ask()
	if err != nil {
		return err
	}
	hash, err := n.Logins.Hasher.Hash(ctx, b.AdminPassword)
	if err != nil {
		return err
	}
	err = n.DB.Update(ctx, func(tx *state.Tx) error {
		if resource.Projects.Find(tx, resource.DefaultDomainID) != nil {
			return nil // another node was first
		}
		_, err := n.keys.Advance(tx, n.schedule())
		return errors.Join(err, createAdmin(tx, hash), createCatalog(tx, b.IdentityURL))
	})
	if err != nil {
		return fmt.Errorf("bootstrapping: %w", err)
	}
	return nil
}

func createAdmin(tx *state.Tx, hash password.Hash) error {
	domain := &resource.Project{ID: resource.DefaultDomainID, Name: DomainName, Enabled: true, Description: new("The default domain")}
	project := &resource.Project{
		ID: state.NewID(), Name: AdminName, DomainID: domain.ID, Enabled: true,
		Description: new("Bootstrap project for initializing the cloud."),
	}
	user := &identity.User{
		ID: state.NewID(), Name: AdminName, DomainID: domain.ID, Enabled: true,
		Password: identity.Password{Hash: hash, SetAt: tx.Now().UnixMicro()},
	}
	errs := []error{resource.Create(tx, domain, 1), resource.Create(tx, project, 1), identity.SaveUser(tx, nil, user)}

	ids := map[string]string{}
	for _, name := range []string{AdminName, "manager", "member", "reader", "service"} {
		ids[name] = state.NewID()
		errs = append(errs, assignment.SaveRole(tx, nil, &assignment.Role{ID: ids[name], Name: name, Options: resource.Options{Immutable: new(true)}}))
	}
	for prior, implied := range map[string]string{AdminName: "manager", "manager": "member", "member": "reader"} {
		errs = append(errs, assignment.Imply(tx, &assignment.Implication{PriorID: ids[prior], ImpliedID: ids[implied]}))
	}
	for kind, id := range map[format.ScopeKind]string{format.Project: project.ID, format.System: ""} {
		errs = append(errs, assignment.Grant(tx, &assignment.Assignment{
			Actor: assignment.Actor{UserID: user.ID}, TargetKind: kind, TargetID: id, RoleID: ids[AdminName],
		}))
	}
	return errors.Join(errs...)
}

func createCatalog(tx *state.Tx, url string) error {
	service := &catalog.Service{ID: state.NewID(), Type: "identity", Name: "keystone", Enabled: true}
	errs := []error{catalog.SaveRegion(tx, nil, &catalog.Region{ID: RegionID}), catalog.Services.Put(tx, service)}
	for _, name := range catalog.Interfaces {
		errs = append(errs, catalog.SaveEndpoint(tx, &catalog.Endpoint{
			ID: state.NewID(), ServiceID: service.ID, RegionID: RegionID, Interface: name, URL: url, Enabled: true,
		}))
	}
	return errors.Join(errs...)
}
