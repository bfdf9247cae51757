package httpapi

import (
	"cmp"
	"errors"
	"net/http"
	"strconv"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/quoin-identity/quoin/internal/audit"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/federation"
	"github.com/quoin-identity/quoin/internal/login"
	"github.com/quoin-identity/quoin/internal/token"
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

// auditAction returns the action of a route that changes something. Unless the route
// names one it follows from the rule, so that a new route is audited without a word.
func (r *route) auditAction() string {
	if r.action != "" || r.rule == public || r.method == http.MethodGet || r.method == http.MethodHead {
		return r.action
	}
	service, name, _ := strings.Cut(r.rule, ":")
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

func (c *call) initiator(t *token.Token) audit.Initiator {
	who := audit.Initiator{
		RequestID: c.id, GlobalRequestID: c.globalID(), Host: audit.Host{Address: c.client().String(), Agent: fault.Clip(c.request.UserAgent())},
	}
	if t.Grant != nil {
		who.UserID, who.Username, who.ProjectID, who.DomainID = t.User.ID, t.User.Name, t.ProjectID(), t.DomainID()
		if who.AuditID, who.DelegationID = t.AuditID.String(), t.Origin.ID; t.UserID != t.User.ID {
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

func (c *call) auditLogin(req login.Request, result *login.Result, err error) {
	if c.audit == nil {
		return
	}
	e := audit.Event{Action: audit.Authenticate, Outcome: audit.Success}
	if err == nil {
		e.Initiator = c.initiator(&result.Token)
	} else {
		status, _ := describe(err)
		e.Outcome, e.Reason = outcome(status)
		e.Initiator = c.initiator(&token.Token{})
		if u := c.node.Logins.Claimant(req); u != nil {
			e.Initiator.UserID, e.Initiator.Username = u.ID, u.Name
		}
		if _, incomplete := errors.AsType[*login.Incomplete](err); incomplete {
			e.Outcome, e.Reason = audit.Pending, nil
		}
	}
	e.TargetID = e.Initiator.UserID
	c.audit.Write(e)
}

// auditAdmission records what a mapping has changed for a user.
func (c *call) auditAdmission(providerID string, who federation.Login) {
	for i := 0; c.audit != nil && i < len(who.Changes); i++ {
		change := who.Changes[i]
		e := audit.Event{Action: change.Action, Outcome: audit.Success, Initiator: c.initiator(&token.Token{}), TargetID: change.ID}
		e.Initiator.UserID, e.Details = who.UserID, map[string]string{"idp_id": providerID, "user_id": who.UserID}
		if change.ProjectID != "" {
			e.Details["project_id"] = change.ProjectID
		}
		c.audit.Write(e)
	}
}

// auditChange records a change, or one that a known caller was refused.
func (c *call) auditChange(status int, body []byte) {
	if c.audit == nil || c.route == nil {
		return
	}
	action, caller := c.route.auditAction(), c.actor()
	if action == "" || (caller.Grant == nil && c.route.rule != public) {
		return
	}
	e := audit.Event{Action: action, Initiator: c.initiator(caller), Details: map[string]string{"route": c.route.method + " " + c.route.path}}
	e.Outcome, e.Reason = outcome(status)
	var last string
	for segment := range strings.SplitSeq(c.route.path, "/") {
		if name, ok := parameter(segment); ok && name != "token" { // which in v2.0 is the token itself
			last = fault.Clip(c.params[name])
			e.Details[name] = last
		}
	}
	verb, kind, _ := strings.Cut(action, ".")
	ids := []string{cmp.Or(c.made, e.Details[kind+"_id"], last)}
	if q, ok := c.draft.(*inquiry); ok && q.subject.Grant != nil {
		ids[0], e.Details["user_id"] = q.subject.AuditID.String(), q.subject.User.ID
	} else if verb == "created" && c.route.method == http.MethodPost && c.made == "" && e.Reason == nil {
		ids = createdIDs(body, ids[0])
	}
	for _, e.TargetID = range ids {
		c.audit.Write(e)
	}
}

// createdIDs returns the id of each record in a reply.
func createdIDs(body []byte, otherwise string) (ids []string) {
	for _, record := range gjson.GetBytes(body, "*").Array() {
		if id := cmp.Or(record.Get("id").Str, record.Get("access").Str); id != "" {
			ids = append(ids, id)
		}
	}
	if ids == nil {
		return []string{otherwise}
	}
	return ids
}
