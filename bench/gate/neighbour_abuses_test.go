package gate

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	"net/http"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/auth/cms"
	"github.com/quoin-identity/quoin/internal/model/assignment"
	"github.com/quoin-identity/quoin/internal/model/delegation"
	"github.com/quoin-identity/quoin/internal/model/revocation"
	"github.com/quoin-identity/quoin/internal/ops/synth"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/testsupport/must"
)

var abuses = []abuse{
	{name: "trusts", size: 5000, long: true, run: useAndDeleteLargeTrusts},
	{name: "access-rules", size: 100, long: true, prepare: addCredentialsWithLongRules, run: useCredentialsWithLongRules},
	{name: "patches", size: 200, run: patchALargeKey},
	{name: "delete-group", size: 5000, brief: true, prepare: addGroupWithGrants, run: deleteGroup},
	{name: "effective-list", size: 410 * 410, prepare: addInheritedGrant, run: listEffective},
	{name: "large-groups", size: 3000, run: makeLargeGroups},
	{name: "small-list", size: 5000, prepare: addUsersElsewhere, run: listOwnAssignments},
	{name: "delete-domain", size: 50_000, long: true, brief: true, prepare: addUsers, run: deleteDomain},
	{name: "events", size: 1_000_000, long: true, prepare: addEvents, run: listEvents},
	{name: "guesses", size: 300, flags: []string{"--login-cache", "off"}, run: guessPasswords},
	{name: "slow-connections", size: 10_000, long: true, run: openSlowConnections},
	{name: "idle-connections", size: 10_000, long: true, run: leaveConnectionsIdle},
	{name: "unread-lists", size: 200, prepare: func(t *tenant, _ int) { addInheritedGrant(t, 410*410) }, run: leaveListsUnread},
	{name: "many-groups", size: 100, prepare: joinGroups, run: spoilAndUseRoles},
	{name: "implied-roles", size: 100, prepare: addChainOfRoles, run: spoilAndUseRoles},
	{name: "endpoint-groups", size: 20, prepare: addEndpointGroups, run: spoilAndUseRoles},
	{name: "tagged-tree", size: 500, prepare: addTaggedTree, run: listTaggedTree},
}

var largeExtra = strings.Repeat("x", 110_000)

const (
	trustsPath = "/v3/OS-TRUST/trusts"
	ownTrust   = `{"trust":{"trustor_user_id":%q,"trustee_user_id":%[1]q,"project_id":%q,"impersonation":false,"roles":[{"name":"member"}],"x":%q}}`
)

func useAndDeleteLargeTrusts(t *tenant, size int) int {
	const login = `{"auth":{"identity":{"methods":["token"],"token":{"id":%q}},"scope":{"OS-TRUST:trust":{"id":%q}}}}`
	body := fmt.Sprintf(ownTrust, t.memberID, t.projectID, largeExtra)
	t.together(4, size, func(int) {
		id := t.expect(request{method: http.MethodPost, path: trustsPath, caller: t.member, body: body}, http.StatusCreated).text("trust.id")
		t.expect(request{method: http.MethodPost, path: "/v3/auth/tokens", body: fmt.Sprintf(login, t.member, id)}, http.StatusCreated)
		t.expect(request{method: http.MethodDelete, path: trustsPath + "/" + id, caller: t.member}, http.StatusNoContent)
	})
	return 0
}

const longRules = 2520

// addCredentialsWithLongRules stores what the first release allowed, which is above today's limits.
func addCredentialsWithLongRules(t *tenant, size int) {
	ruleIDs := make([]string, longRules)
	t.write(longRules, func(tx *state.Tx, i int) error {
		ruleIDs[i] = t.numbered('b', i)
		path := fmt.Sprintf("/%s%04d", strings.Repeat("**a", 73), i)
		return delegation.Rules.Put(tx, &delegation.AccessRule{ID: ruleIDs[i], UserID: t.memberID, Service: "identity", Method: http.MethodGet, Path: path})
	})
	for i := range size {
		t.write(1, func(tx *state.Tx, _ int) error {
			lent := delegation.Delegation{ID: t.numbered('c', i), UserID: t.memberID, ProjectID: t.projectID, RoleIDs: []string{assignment.RoleNamed(tx, "", "member").ID}}
			return delegation.ApplicationCredentials.Put(tx, &delegation.ApplicationCredential{Delegation: lent, Name: lent.ID, Hash: t.hash, RuleIDs: ruleIDs})
		})
	}
}

func useCredentialsWithLongRules(t *tenant, size int) int {
	const login = `{"auth":{"identity":{"methods":["application_credential"],"application_credential":{"id":%q,"secret":%q}}}}`
	t.together(16, size, func(i int) {
		token := t.expect(request{method: http.MethodPost, path: "/v3/auth/tokens", body: fmt.Sprintf(login, t.numbered('c', i), tenantPassword)}, http.StatusCreated).token
		t.expect(request{method: http.MethodGet, path: "/v3/users/" + strings.Repeat("a", 1000), caller: token}, http.StatusUnauthorized)
	})
	t.expectList(t.member, "/v3/users/"+t.memberID+"/application_credentials", size*longRules*225)
	return 0
}

func patchALargeKey(t *tenant, connections int) int {
	var extras strings.Builder
	for i := range 13_500 {
		fmt.Fprintf(&extras, `,"%s":0`, strings.ToUpper(strconv.FormatInt(int64(i), 36)))
	}
	body := fmt.Sprintf(`{"credential":{"type":"ec2","user_id":%q,"project_id":%q,"blob":"{\"access\":\"a\",\"secret\":\"s\"}"%s}}`, t.memberID, t.projectID, &extras)
	id := t.expect(request{method: http.MethodPost, path: "/v3/credentials", caller: t.member, body: body}, http.StatusCreated).text("credential.id")
	t.together(connections, 2*connections, func(int) {
		t.expect(request{method: http.MethodPatch, path: "/v3/credentials/" + id, caller: t.member, body: `{"credential":{"a":1}}`}, http.StatusOK, http.StatusTooManyRequests)
	})
	return len(body)
}

func addGroupWithGrants(t *tenant, size int) {
	t.addGroup(t.domainID+"-all", size)
	t.write(size, func(tx *state.Tx, i int) error {
		project := format.Scope{Kind: format.Project, ID: t.numbered('b', i)}
		return errors.Join(t.addProject(tx, project.ID), grant(tx, assignment.Actor{GroupID: t.domainID + "-all"}, "member", project, false))
	})
}

func deleteGroup(t *tenant, _ int) int {
	t.expect(request{method: http.MethodDelete, path: "/v3/groups/" + t.domainID + "-all", caller: t.manager}, http.StatusNoContent)
	return 0
}

// addInheritedGrant makes as many users as projects, such that their effective list has some entries.
func addInheritedGrant(t *tenant, entries int) {
	side := int(math.Ceil(math.Sqrt(float64(entries))))
	t.addGroup(t.domainID+"-all", side)
	t.write(side, func(tx *state.Tx, i int) error { return t.addProject(tx, t.numbered('b', i)) })
	t.write(1, func(tx *state.Tx, _ int) error {
		return grant(tx, assignment.Actor{GroupID: t.domainID + "-all"}, "member", format.Scope{Kind: format.Domain, ID: t.domainID}, true)
	})
}

const effectiveList = "/v3/role_assignments?effective&include_names"

func listEffective(t *tenant, entries int) int {
	t.expectList(t.manager, effectiveList, entries*1000) // each has two roles
	return 0
}

func makeLargeGroups(t *tenant, size int) int {
	var made atomic.Int64
	t.together(4, size, func(i int) {
		body := fmt.Sprintf(`{"group":{"name":"%d","domain_id":"%s","x":"%s"}}`, i, t.domainID, largeExtra)
		r := t.expect(request{method: http.MethodPost, path: "/v3/groups", caller: t.manager, body: body}, http.StatusCreated, http.StatusForbidden)
		if r.status == http.StatusCreated {
			made.Add(1)
		} else if !strings.Contains(r.start, "domain quota") {
			t.b.Errorf("the refusal names no quota: %s", r.start)
		}
	})
	const page = 8 << 10 // in which Go's heap keeps a long text
	return int(made.Load()) * (len(largeExtra)/page + 1) * page
}

func addUsersElsewhere(t *tenant, size int) {
	must.Do(synth.Cloud{Users: size, GrantsPerUser: 1}.Build(t.b.Context(), t.node))
}

func listOwnAssignments(t *tenant, _ int) int {
	t.together(1, 2000, func(int) { t.expectList(t.manager, effectiveList, 1000) })
	return 0
}

func addUsers(t *tenant, size int) {
	t.write(size, func(tx *state.Tx, i int) error { return t.addUser(tx, t.numbered('a', i)) })
}

func deleteDomain(t *tenant, _ int) int {
	path := "/v3/domains/" + t.domainID
	t.expect(request{method: http.MethodPatch, path: path, caller: t.admin, body: `{"domain":{"enabled":false}}`}, http.StatusOK)
	t.expect(request{method: http.MethodDelete, path: path, caller: t.admin}, http.StatusNoContent)
	return 0
}

func addEvents(t *tenant, size int) {
	token := &revocation.Explicit{ExpiresAt: time.Now().Add(time.Hour).UnixMicro()}
	t.write(size, func(tx *state.Tx, i int) error {
		e := &revocation.Event{Token: token}
		binary.BigEndian.PutUint64(e.AuditID[:], uint64(i+1))
		return revocation.Record(tx, e)
	})
	must.Get(cms.Stored(t.b.Context(), t.node.DB, t.node.Master))
}

func listEvents(t *tenant, size int) int {
	t.expectList(t.admin, "/v3/OS-REVOKE/events", size*100)
	t.expectList(t.admin, "/v2.0/tokens/revoked", size*100)
	return 0
}

// abuseTime is how long an abuse lasts that has no end of its own.
const abuseTime = 3 * time.Second

func guessPasswords(t *tenant, connections int) int {
	end := time.Now().Add(abuseTime)
	var refused atomic.Int64
	t.together(connections, connections, func(int) {
		for time.Now().Before(end) {
			if t.guess(end) == "503" {
				refused.Add(1)
			}
		}
	})
	if refused.Load() == 0 {
		t.b.Error("the guesses never filled their share of the queue")
	}
	return 0
}

// guess tries a new name on a new connection, and returns the status, if one comes in time. It uses
// no HTTP client, because thousands of those would take a processor from the server.
func (t *tenant) guess(end time.Time) (status string) {
	conn := must.Get(t.dialer.DialContext(t.b.Context(), "tcp", t.address))
	defer reset(conn)
	must.Do(conn.SetDeadline(end))
	body := passwordLogin(state.NewID(), "guess", t.projectID)
	_, _ = fmt.Fprintf(conn, "POST /v3/auth/tokens HTTP/1.1\r\nHost: quoin\r\nContent-Length: %d\r\n\r\n%s", len(body), body) // the server may have refused it
	var line [len("HTTP/1.1 503")]byte
	if _, err := io.ReadFull(conn, line[:]); err != nil {
		return ""
	}
	return string(line[len("HTTP/1.1 "):])
}

// reset closes a connection, if there is one, and leaves no port waiting.
func reset(conn net.Conn) {
	if conn != nil {
		_, _ = conn.(*net.TCPConn).SetLinger(0), conn.Close()
	}
}

// holdOpen sends some text on each of some connections, and reads nothing. It keeps the last ten
// thousand open for a while.
func (t *tenant) holdOpen(count int, text func(i int) string) {
	open := make([]net.Conn, min(count, 10_000))
	for i := range count {
		reset(open[i%len(open)])
		open[i%len(open)] = must.Get(t.dialer.DialContext(t.b.Context(), "tcp", t.address))
		_, _ = io.WriteString(open[i%len(open)], text(i)) // the server may have refused it
	}
	time.Sleep(abuseTime)
	for _, conn := range open {
		reset(conn)
	}
}

// openSlowConnections stops half of its requests within the headers, and half within a long body.
func openSlowConnections(t *tenant, size int) int {
	head := "POST /v3/auth/tokens HTTP/1.1\r\nHost: quoin\r\nX-Padding: " + largeExtra[:8000]
	parts := [...]string{head, head + "\r\nContent-Length: 110000\r\n\r\n" + largeExtra[:30_000]}
	t.holdOpen(size, func(i int) string { return parts[i%2] })
	return 0
}

// leaveConnectionsIdle sends one whole request on each connection.
func leaveConnectionsIdle(t *tenant, size int) int {
	t.holdOpen(size, func(int) string { return "GET /v3 HTTP/1.1\r\nHost: quoin\r\n\r\n" })
	return 0
}

func leaveListsUnread(t *tenant, connections int) int {
	t.holdOpen(connections, func(int) string {
		return "GET " + effectiveList + " HTTP/1.1\r\nHost: quoin\r\nX-Auth-Token: " + t.manager + "\r\n\r\n"
	})
	return 0
}
