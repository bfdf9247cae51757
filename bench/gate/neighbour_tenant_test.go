package gate

import (
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tidwall/gjson"

	"github.com/quoin-identity/quoin/engine"
	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/model/assignment"
	"github.com/quoin-identity/quoin/internal/model/identity"
	"github.com/quoin-identity/quoin/internal/model/password"
	"github.com/quoin-identity/quoin/internal/model/resource"
	"github.com/quoin-identity/quoin/internal/node"
	"github.com/quoin-identity/quoin/internal/ops/synth"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/testsupport/must"
)

const tenantPassword = "tenant-password"

// tenant is a domain with a project, a member and a manager, whose requests come from one address.
type tenant struct {
	b *testing.B
	// node is for preparing, before the server starts.
	node                          *node.Node
	hash                          password.Hash
	domainID, projectID, memberID string
	// These are tokens.
	member, manager, admin string

	dialer    net.Dialer
	address   string
	transport *http.Transport
}

func newTenant(b *testing.B, e *engine.Engine, name, from string) *tenant {
	t := &tenant{b: b, node: node.Of(e), admin: adminToken(b, e), domainID: name, projectID: name + "-project", memberID: name + "-member"}
	t.dialer.LocalAddr = &net.TCPAddr{IP: net.ParseIP(from)}
	t.hash = must.Get(t.node.Logins.Hasher.Hash(b.Context(), tenantPassword))
	onProject, onDomain := format.Scope{Kind: format.Project, ID: t.projectID}, format.Scope{Kind: format.Domain, ID: name}
	t.write(1, func(tx *state.Tx, _ int) error {
		return errors.Join(
			resource.Create(tx, &resource.Project{ID: name, Name: name, Enabled: true}, 1),
			t.addProject(tx, t.projectID), t.addUser(tx, t.memberID), t.addUser(tx, name+"-manager"),
			grant(tx, assignment.Actor{UserID: t.memberID}, "member", onProject, false),
			grant(tx, assignment.Actor{UserID: name + "-manager"}, "manager", onDomain, false),
		)
	})
	t.member = must.Get(synth.Token(b.Context(), t.node, format.Subject{UserID: t.memberID, Scope: onProject}))
	t.manager = must.Get(synth.Token(b.Context(), t.node, format.Subject{UserID: name + "-manager", Scope: onDomain}))
	return t
}

func (t *tenant) write(count int, stage func(tx *state.Tx, i int) error) {
	must.Do(synth.InBatches(t.b.Context(), t.node, count, stage))
}

// numbered returns an id of the usual length.
func (t *tenant) numbered(kind byte, i int) string {
	return fmt.Sprintf("%s%c%024d", t.domainID, kind, i)
}

func (t *tenant) addProject(tx *state.Tx, id string) error {
	return resource.Create(tx, &resource.Project{ID: id, Name: id, DomainID: t.domainID, Enabled: true}, 1)
}

func (t *tenant) addUser(tx *state.Tx, id string) error {
	return identity.Users.Put(tx, &identity.User{ID: id, Name: id, DomainID: t.domainID, Enabled: true, Password: identity.Password{Hash: t.hash}})
}

// addGroup makes a group of new users.
func (t *tenant) addGroup(id string, members int) {
	t.write(1, func(tx *state.Tx, _ int) error {
		return identity.Groups.Put(tx, &identity.Group{ID: id, Name: id, DomainID: t.domainID})
	})
	t.write(members, func(tx *state.Tx, i int) error {
		return errors.Join(t.addUser(tx, t.numbered('a', i)), identity.Memberships.Put(tx, &identity.Membership{GroupID: id, UserID: t.numbered('a', i)}))
	})
}

func grant(tx *state.Tx, to assignment.Actor, role string, on format.Scope, inherited bool) error {
	return assignment.Grant(tx, &assignment.Assignment{Actor: to, RoleID: assignment.RoleNamed(tx, "", role).ID, TargetKind: on.Kind, TargetID: on.ID, Inherited: inherited})
}

func (t *tenant) connect(address string) {
	t.node, t.address = nil, address
	t.transport = &http.Transport{DialContext: t.dialer.DialContext, MaxIdleConnsPerHost: 10_000, DisableCompression: true}
}

func (t *tenant) disconnect() { t.transport.CloseIdleConnections() }

type request struct{ method, path, caller, subject, body string }

// reply keeps only the start and the end of a body.
type reply struct {
	status            int
	token, start, end string
	length            int
}

func (r *reply) Write(p []byte) (int, error) {
	const kept = 1024
	r.length += len(p)
	r.start += string(p[:min(len(p), kept-len(r.start))])
	r.end += string(p[max(0, len(p)-kept):])
	r.end = r.end[max(0, len(r.end)-kept):]
	return len(p), nil
}

func (r *reply) text(path string) string { return gjson.Get(r.start, path).Str }

func (t *tenant) send(q request) (r reply, err error) {
	sent := must.Get(http.NewRequestWithContext(t.b.Context(), q.method, "http://"+t.address+q.path, strings.NewReader(q.body)))
	sent.Header = http.Header{"X-Auth-Token": {q.caller}, "X-Subject-Token": {q.subject}, "Content-Type": {"application/json"}}
	response, err := t.transport.RoundTrip(sent)
	if err != nil {
		return r, err
	}
	r.status, r.token = response.StatusCode, response.Header.Get("X-Subject-Token")
	_, err = io.Copy(&r, response.Body)
	return r, errors.Join(err, response.Body.Close())
}

// expect fails the benchmark unless a request gets one of some statuses.
func (t *tenant) expect(q request, statuses ...int) *reply {
	r, err := t.send(q)
	if err != nil || !slices.Contains(statuses, r.status) {
		t.b.Errorf("%s %.80s: got %d, want %v: %v %.200s", q.method, q.path, r.status, statuses, err, r.start)
	}
	return &r
}

// expectList fails the benchmark unless a list comes whole, with at least some bytes.
func (t *tenant) expectList(caller, path string, least int) {
	r := t.expect(request{method: http.MethodGet, path: path, caller: caller}, http.StatusOK)
	if r.length < least || !strings.HasSuffix(r.end, "}") || strings.Contains(r.end, "truncated") {
		t.b.Errorf("%s has %d bytes, want %d or more, and ends in %q", path, r.length, least, r.end)
	}
}

// together makes count calls on some connections, unless the benchmark fails. It opens 5,000 a second,
// since the other tenant's client shares this process, and would wait behind them all.
func (t *tenant) together(connections, count int, call func(i int)) {
	var next atomic.Int64
	var all sync.WaitGroup
	for opened := range connections {
		if opened%50 == 49 {
			time.Sleep(10 * time.Millisecond)
		}
		all.Go(func() {
			for i := int(next.Add(1)) - 1; i < count && !t.b.Failed(); i = int(next.Add(1)) - 1 {
				call(i)
			}
		})
	}
	all.Wait()
}

func passwordLogin(userID, secret, projectID string) string {
	return fmt.Sprintf(`{"auth":{"identity":{"methods":["password"],"password":{"user":{"id":%q,"password":%q}}},"scope":{"project":{"id":%q}}}}`, userID, secret, projectID)
}
