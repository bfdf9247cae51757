package pipeline

import (
	"cmp"
	"errors"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/quoin-identity/quoin/internal/auth/login"
	"github.com/quoin-identity/quoin/internal/auth/token"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/federation"
	"github.com/quoin-identity/quoin/internal/node/audit"
)

var (
	pastTense = map[string]string{
		"create": "created", "add": "created", "set": "created", "update": "updated", "authorize": "updated",
		"delete": "deleted", "remove": "deleted", "revoke": "deleted",
	}
	// keystoneKinds has the resources whose events Keystone names otherwise than their rules.
	keystoneKinds = map[string]string{
		"trust": "OS-TRUST:trust", "consumer": "OS-OAUTH1:consumer", "request_token": "OS-OAUTH1:request_token", "access_token": "OS-OAUTH1:access_token",
		"grant": "role_assignment", "system_grant_for_user": "role_assignment", "system_grant_for_group": "role_assignment",
	}
)

// AuditAction returns the action of a route that changes something. Unless the route
// names one it follows from the rule, so that a new route is audited without a word.
func (r *Route) AuditAction() string {
	if r.Action != "" || r.Rule == Public || r.Method == http.MethodGet || r.Method == http.MethodHead {
		return r.Action
	}
	service, name, _ := strings.Cut(r.Rule, ":")
	verb, kind, _ := strings.Cut(strings.TrimPrefix(name, "ec2_"), "_")
	switch {
	case service != "identity":
		kind = service + "_" + kind
	case kind == "validate": // a login, though it has a rule
		return ""
	case kind == "user_to_group" || kind == "user_from_group":
		return "updated.group"
	case strings.HasPrefix(kind, "project_tag"):
		return "updated.project"
	}
	return cmp.Or(pastTense[verb], "updated") + "." + cmp.Or(keystoneKinds[kind], kind)
}

func (c *Call) initiator(t *token.Token) audit.Initiator {
	who := audit.Initiator{
		RequestID: c.id, GlobalRequestID: c.globalID(), Host: audit.Host{Address: c.client().String(), Agent: fault.Clip(c.Request.UserAgent())},
	}
	if t.Authorization != nil {
		who.UserID, who.Username, who.ProjectID, who.DomainID = t.User.ID, t.User.Name, t.ProjectID(), t.DomainID()
		who.AuditID, who.DelegationID = t.AuditID.String(), t.Origin.ID
		if t.UserID != t.User.ID {
			who.ActorID = t.UserID
		}
	}
	return who
}

func outcome(status int) (string, *audit.Reason) {
	if status < http.StatusBadRequest {
		return audit.Success, nil
	}
	return audit.Failure, &audit.Reason{Code: strconv.Itoa(status), Type: http.StatusText(status)}
}

func (c *Call) auditLogin(req login.Request, result *login.Result, err error) {
	if c.shared.Audit == nil {
		return
	}
	e := audit.Event{Action: audit.Authenticate, Outcome: audit.Success}
	if err == nil {
		e.Initiator = c.initiator(&result.Token)
	} else {
		status, _ := Describe(err)
		e.Outcome, e.Reason = outcome(status)
		e.Initiator = c.initiator(&token.Token{})
		if u := c.Node.Logins.Claimant(req); u != nil {
			e.Initiator.UserID, e.Initiator.Username = u.ID, u.Name
		}
		if _, incomplete := errors.AsType[*login.Incomplete](err); incomplete {
			e.Outcome, e.Reason = audit.Pending, nil
		}
	}
	e.TargetID = e.Initiator.UserID
	c.shared.Audit.Write(e)
}

// AuditProvisioning records what a mapping has changed for a user.
func (c *Call) AuditProvisioning(providerID string, who federation.Login) {
	if c.shared.Audit == nil {
		return
	}
	for _, change := range who.Changes {
		e := audit.Event{Action: change.Action, Outcome: audit.Success, Initiator: c.initiator(&token.Token{}), TargetID: change.ID}
		e.Initiator.UserID, e.Details = who.UserID, map[string]string{"idp_id": providerID, "user_id": who.UserID}
		if change.ProjectID != "" {
			e.Details["project_id"] = change.ProjectID
		}
		c.shared.Audit.Write(e)
	}
}

// change is something that a call has done to one record.
type change struct {
	action, targetID string
	// ids names the records that it concerns, as a v3 path would.
	ids map[string]string
}

// NoteChange adds a change that the audit log gets if the call succeeds. Changes with the
// route's own action stand in place of the route's event, and any other follows that event.
func (c *Call) NoteChange(action, targetID string, ids map[string]string) {
	c.changes = append(c.changes, change{action, targetID, ids})
}

// ForgetChanges begins a transaction that notes changes, as it may run more than once.
func (c *Call) ForgetChanges() { c.changes = nil }

// auditChange records a change, or one that a known caller was refused.
func (c *Call) auditChange(status int, body []byte) {
	if c.shared.Audit == nil || c.Route == nil {
		return
	}
	action, caller := c.Route.AuditAction(), c.actor()
	if action == "" || (caller.Authorization == nil && c.Route.Rule != Public) {
		return
	}
	e := audit.Event{Initiator: c.initiator(caller)}
	e.Outcome, e.Reason = outcome(status)
	var changes []change
	if e.Outcome == audit.Success {
		changes = c.changes
	} else {
		body = nil
	}
	if !slices.ContainsFunc(changes, func(one change) bool { return one.action == action }) {
		changes = append(c.routeChanges(action, body), changes...)
	}
	for _, one := range changes {
		e.Action, e.TargetID = one.action, one.targetID
		e.Details = map[string]string{"route": c.Route.Method + " " + c.Route.Path}
		maps.Copy(e.Details, one.ids)
		c.shared.Audit.Write(e)
	}
}

// routeChanges returns the changes that the route's parameters and a successful reply tell of.
func (c *Call) routeChanges(action string, body []byte) (changes []change) {
	ids := map[string]string{}
	for name, value := range c.Params {
		if name != "token" && value != "" { // which in v2.0 is the token itself
			ids[name] = fault.Clip(value)
		}
	}
	if q := c.Validation; q != nil && q.Subject.Authorization != nil {
		ids["user_id"] = q.Subject.User.ID
		return []change{{action, q.Subject.AuditID.String(), ids}}
	}
	if c.Route.AuditIDs != nil {
		maps.Copy(ids, c.Route.AuditIDs(body))
	}
	verb, kind, _ := strings.Cut(action, ".")
	if verb == "created" && c.Route.Method == http.MethodPost && c.Made == "" {
		for _, id := range createdIDs(body) {
			changes = append(changes, change{action, id, ids})
		}
	}
	if changes != nil {
		return changes
	}
	return []change{{action, cmp.Or(c.Made, ids[cmp.Or(targetParams[kind], kind+"_id")], ids[c.Route.lastParameter()]), ids}}
}

// targetParams has the kinds whose target is named neither by a parameter of their own nor by
// the last in the path.
var targetParams = map[string]string{"role_assignment": "role_id", "domain_config": "domain_id"}

func (r *Route) lastParameter() (last string) {
	for name := range r.ParameterNames() {
		last = name
	}
	return last
}

// createdIDs returns the id of each record in a reply.
func createdIDs(body []byte) (ids []string) {
	for _, record := range gjson.GetBytes(body, "*").Array() {
		if id := cmp.Or(record.Get("id").Str, record.Get("access").Str); id != "" {
			ids = append(ids, id)
		}
	}
	return ids
}
