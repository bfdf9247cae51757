// Package synth fills a node with a synthetic cloud, and issues its tokens in
// bulk. The same size and seed always give the same records.
package synth

import (
	"cmp"
	"context"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"

	"github.com/cespare/xxhash/v2"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/model/assignment"
	"github.com/quoin-identity/quoin/internal/model/catalog"
	"github.com/quoin-identity/quoin/internal/model/identity"
	"github.com/quoin-identity/quoin/internal/model/password"
	"github.com/quoin-identity/quoin/internal/model/resource"
	"github.com/quoin-identity/quoin/internal/node"
	"github.com/quoin-identity/quoin/internal/storage/state"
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
	// Password is every user's, if it is set.
	Password password.Hash
}

// The kinds of id that a cloud makes.
const (
	userIDs = iota
	projectIDs
	serviceIDs
	endpointIDs
	callerIDs
)

func (c Cloud) id(kind uint64, i int) string {
	source := rand.NewPCG(c.Seed<<3|kind, uint64(i))
	return hex.EncodeToString(binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, source.Uint64()), source.Uint64()))
}

// UserID returns the id of user i.
func (c Cloud) UserID(i int) string { return c.id(userIDs, i%c.Users) }

// ProjectID returns the id of user i's own project.
func (c Cloud) ProjectID(i int) string { return c.id(projectIDs, i%c.Users) }

// UserName returns the name of user i.
func (c Cloud) UserName(i int) string { return fmt.Sprintf("user-%d", i%c.Users) }

// Records returns how many users, projects and grants the cloud has together.
func (c Cloud) Records() int { return c.Users * (2 + c.GrantsPerUser) }

// Build adds the cloud to a bootstrapped node, through all the checks that a request would meet.
func (c Cloud) Build(ctx context.Context, n *node.Node) error {
	memberID, err := c.Begin(ctx, n)
	if err != nil {
		return err
	}
	users, projects := c.inKeyOrder(c.UserID), c.inKeyOrder(c.ProjectID)
	return InBatches(ctx, n, c.Records(), func(tx *state.Tx, i int) error {
		switch {
		case i < c.Users:
			return resource.Create(tx, c.project(projects[i]), 1)
		case i < 2*c.Users:
			return identity.SaveUser(tx, nil, c.user(users[i-c.Users]))
		}
		i -= 2 * c.Users
		return assignment.Grant(tx, c.grant(users[i/c.GrantsPerUser], i%c.GrantsPerUser, memberID))
	})
}

// Begin adds the catalog and the caller to a bootstrapped node. It returns the id of the role that
// the users are to have.
func (c Cloud) Begin(ctx context.Context, n *node.Node) (memberID string, err error) {
	member, service := assignment.RoleNamed(n.DB.Snapshot(), "", "member"), assignment.RoleNamed(n.DB.Snapshot(), "", "service")
	if member == nil || service == nil {
		return "", errors.New("there is no role named member, or none named service")
	}
	if err := InBatches(ctx, n, c.Services, c.addService); err != nil {
		return "", err
	}
	return member.ID, n.DB.Update(ctx, func(tx *state.Tx) error { return c.addCaller(tx, service.ID) })
}

// Caller returns the service user who may validate the cloud's tokens. Its id is
// that of no other size or seed.
func (c Cloud) Caller() format.Subject {
	size := int(xxhash.Sum64String(fmt.Sprint(c.Users, c.GrantsPerUser, c.Services)))
	return format.Subject{UserID: c.id(callerIDs, size), Scope: format.Scope{Kind: format.System}}
}

func (c Cloud) addCaller(tx *state.Tx, roleID string) error {
	user := &identity.User{ID: c.Caller().UserID, Name: "validator", DomainID: resource.DefaultDomainID, Enabled: true}
	user.Password.Hash = c.Password
	if err := identity.SaveUser(tx, nil, user); err != nil {
		return err
	}
	return assignment.Grant(tx, &assignment.Assignment{Actor: assignment.Actor{UserID: user.ID}, RoleID: roleID, TargetKind: format.System})
}

// IsIn reports whether this very cloud was built to its end on a node.
func (c Cloud) IsIn(n *node.Node) bool {
	v := n.DB.Snapshot()
	return identity.Users.Find(v, c.Caller().UserID) != nil && identity.Users.Find(v, c.UserID(0)) != nil
}

// InBatches stages count changes, a few thousand to a transaction.
func InBatches(ctx context.Context, n *node.Node, count int, stage func(tx *state.Tx, i int) error) error {
	const batch = 4000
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

// inKeyOrder sorts the users' numbers by an id. Memory and the store both take records
// much faster in that order.
func (c Cloud) inKeyOrder(id func(int) string) []int {
	type numbered struct {
		start  uint64 // of the id
		number int
	}
	all := make([]numbered, c.Users)
	for i := range all {
		start, _ := strconv.ParseUint(id(i)[:16], 16, 64)
		all[i] = numbered{start, i}
	}
	slices.SortFunc(all, func(a, b numbered) int { return cmp.Compare(a.start, b.start) })
	order := make([]int, c.Users)
	for i := range all {
		order[i] = all[i].number
	}
	return order
}

func (c Cloud) project(i int) *resource.Project {
	return &resource.Project{
		ID: c.ProjectID(i), Name: fmt.Sprintf("project-%d", i), DomainID: resource.DefaultDomainID, ParentID: resource.DefaultDomainID, Enabled: true,
	}
}

func (c Cloud) user(i int) *identity.User {
	user := &identity.User{ID: c.UserID(i), Name: c.UserName(i), DomainID: resource.DefaultDomainID, Enabled: true}
	user.Password.Hash = c.Password
	return user
}

// grant returns the nth of a user's grants.
func (c Cloud) grant(user, n int, roleID string) *assignment.Assignment {
	return &assignment.Assignment{
		Actor: assignment.Actor{UserID: c.UserID(user)}, RoleID: roleID, TargetKind: format.Project, TargetID: c.ProjectID(user + n),
	}
}

var serviceTypes = []string{
	"compute", "volumev3", "object-store", "image", "network", "placement",
	"orchestration", "load-balancer", "dns", "key-manager", "sharev2",
}

// Service returns service i and its endpoints.
func (c Cloud) Service(i int) (service *catalog.Service, endpoints []*catalog.Endpoint) {
	kind := serviceTypes[i%len(serviceTypes)]
	service = &catalog.Service{ID: c.id(serviceIDs, i), Type: kind, Name: fmt.Sprintf("%s-%d", kind, i), Enabled: true}
	for j, name := range catalog.Interfaces {
		url := fmt.Sprintf("https://%s.%s.cloud.example:%d/v2", kind, name, 8000+i)
		if i%2 == 0 {
			url += "/$(project_id)s"
		}
		endpoints = append(endpoints, &catalog.Endpoint{
			ID: c.id(endpointIDs, 3*i+j), ServiceID: service.ID, RegionID: node.RegionID, Interface: name, URL: url, Enabled: true,
		})
	}
	return service, endpoints
}

func (c Cloud) addService(tx *state.Tx, i int) error {
	service, endpoints := c.Service(i)
	errs := []error{catalog.Services.Put(tx, service)}
	for _, endpoint := range endpoints {
		errs = append(errs, catalog.SaveEndpoint(tx, endpoint))
	}
	return errors.Join(errs...)
}

// Subject returns user i on its own project.
func (c Cloud) Subject(i int) format.Subject {
	return format.Subject{UserID: c.UserID(i), Scope: format.Scope{Kind: format.Project, ID: c.ProjectID(i)}}
}

// Token issues a token as a password login would.
func Token(ctx context.Context, n *node.Node, subject format.Subject) (string, error) {
	issuedAt, err := n.DB.IssueTime(ctx)
	if err != nil {
		return "", err
	}
	text, _, err := n.Tokens.Issue(format.Claims{Subject: subject, Issuance: format.Issuance{Methods: format.MethodPassword, IssuedAt: issuedAt}})
	return text, err
}

// Tokens issues count tokens to the subjects in turn.
func Tokens(ctx context.Context, n *node.Node, count int, subject func(i int) format.Subject) (texts []string, err error) {
	texts = make([]string, count)
	for i := 0; err == nil && i < count; i++ {
		texts[i], err = Token(ctx, n, subject(i))
	}
	return texts, err
}
