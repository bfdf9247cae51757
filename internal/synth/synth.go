// Package synth fills a node with a synthetic cloud, and issues its tokens in
// bulk. The same size and seed always give the same records.
package synth

import (
	"context"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"math/rand/v2"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/assignment"
	"github.com/quoin-identity/quoin/internal/catalog"
	"github.com/quoin-identity/quoin/internal/identity"
	"github.com/quoin-identity/quoin/internal/node"
	"github.com/quoin-identity/quoin/internal/resource"
	"github.com/quoin-identity/quoin/internal/state"
)

// Cloud is a synthetic cloud, all in the default domain. User i has a project of
// its own, and is a member of that and of the projects that follow it.
type Cloud struct {
	Seed          uint64
	Users         int
	GrantsPerUser int
	// Services is how many the catalog has beside the identity service, each with
	// three endpoints.
	Services int
}

// The kinds of id that a cloud makes.
const (
	userIDs = iota
	projectIDs
	serviceIDs
	endpointIDs
)

func (c Cloud) id(kind uint64, i int) string {
	source := rand.NewPCG(c.Seed<<2|kind, uint64(i))
	return hex.EncodeToString(binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, source.Uint64()), source.Uint64()))
}

// UserID returns the id of user i.
func (c Cloud) UserID(i int) string { return c.id(userIDs, i%c.Users) }

// ProjectID returns the id of user i's own project.
func (c Cloud) ProjectID(i int) string { return c.id(projectIDs, i%c.Users) }

// UserName returns the name of user i.
func (c Cloud) UserName(i int) string { return fmt.Sprintf("user-%d", i%c.Users) }

// Build adds the cloud to a bootstrapped node.
func (c Cloud) Build(ctx context.Context, n *node.Node) error {
	member := assignment.RoleNamed(n.DB.Snapshot(), "", "member")
	if member == nil {
		return errors.New("there is no role named member")
	}
	return errors.Join(
		InBatches(ctx, n, c.Services, c.addService),
		InBatches(ctx, n, c.Users, c.addUser),
		InBatches(ctx, n, c.Users*c.GrantsPerUser, func(tx *state.Tx, i int) error {
			user := i / c.GrantsPerUser
			return assignment.Grant(tx, &assignment.Assignment{
				Actor: assignment.Actor{UserID: c.UserID(user)}, RoleID: member.ID,
				TargetKind: format.Project, TargetID: c.ProjectID(user + i%c.GrantsPerUser),
			})
		}),
	)
}

// InBatches stages count changes, a few thousand to a transaction.
func InBatches(ctx context.Context, n *node.Node, count int, stage func(tx *state.Tx, i int) error) error {
	const batch = 2000
	for from := 0; from < count; from += batch {
		err := n.DB.Update(ctx, func(tx *state.Tx) (err error) {
			for i := from; err == nil && i < min(from+batch, count); i++ {
				err = stage(tx, i)
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (c Cloud) addUser(tx *state.Tx, i int) error {
	project := &resource.Project{ID: c.ProjectID(i), Name: fmt.Sprintf("project-%d", i), DomainID: resource.DefaultDomainID, Enabled: true}
	user := &identity.User{ID: c.UserID(i), Name: c.UserName(i), DomainID: resource.DefaultDomainID, Enabled: true}
	return errors.Join(resource.Create(tx, project, 1), identity.SaveUser(tx, nil, user))
}

var serviceTypes = []string{
	"compute", "volumev3", "object-store", "image", "network", "placement",
	"orchestration", "load-balancer", "dns", "key-manager", "sharev2",
}

func (c Cloud) addService(tx *state.Tx, i int) error {
	kind := serviceTypes[i%len(serviceTypes)]
	service := &catalog.Service{ID: c.id(serviceIDs, i), Type: kind, Name: fmt.Sprintf("%s-%d", kind, i), Enabled: true}
	errs := []error{catalog.Services.Put(tx, service)}
	for j, name := range catalog.Interfaces {
		url := fmt.Sprintf("https://%s.%s.cloud.example:%d/v2", kind, name, 8000+i)
		if i%2 == 0 {
			url += "/$(project_id)s"
		}
		errs = append(errs, catalog.SaveEndpoint(tx, &catalog.Endpoint{
			ID: c.id(endpointIDs, 3*i+j), ServiceID: service.ID, RegionID: node.RegionID, Interface: name, URL: url, Enabled: true,
		}))
	}
	return errors.Join(errs...)
}

// Subject returns user i on its own project.
func (c Cloud) Subject(i int) format.Subject {
	return format.Subject{UserID: c.UserID(i), Scope: format.Scope{Kind: format.Project, ID: c.ProjectID(i)}}
}

// Tokens issues count tokens, as a password login would, to the subjects in turn.
func Tokens(ctx context.Context, n *node.Node, count int, subject func(i int) format.Subject) ([]string, error) {
	texts := make([]string, count)
	for i := range texts {
		issuedAt, err := n.DB.IssueTime(ctx)
		if err != nil {
			return nil, err
		}
		claims := format.Claims{Subject: subject(i), Issuance: format.Issuance{Methods: format.MethodPassword, IssuedAt: issuedAt}}
		if texts[i], _, err = n.Tokens.Issue(claims); err != nil {
			return nil, err
		}
	}
	return texts, nil
}
