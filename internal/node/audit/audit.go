// Package audit writes logins and changes as lines of JSON. Each is a notification as
// Keystone sends them, with a DMTF CADF event as its payload.
//
// An event holds no secret, and is written with one call so that lines never mix. A [Log] is safe
// for concurrent use.
package audit

import (
	"cmp"
	"io"
	"log/slog"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

// Authenticate is the action of a login. Any other is a verb in the past tense, a dot
// and a kind of resource, as in created.user.
const Authenticate = "authenticate"

// The outcomes.
const (
	Success = "success"
	Failure = "failure"
	// Pending is a login that needs another factor.
	Pending = "pending"
)

// Event is something that was done or tried. It must hold no secret.
type Event struct {
	Action, Outcome string
	Initiator       Initiator
	// TargetID is empty if there is no such resource, or it has no id.
	TargetID string
	// Details is shown as an attachment.
	Details map[string]string
	// Reason is set for a failure.
	Reason *Reason
}

// Initiator is who acted.
type Initiator struct {
	UserID    string `json:"user_id,omitempty"`
	Username  string `json:"username,omitempty"`
	ProjectID string `json:"project_id,omitempty"`
	DomainID  string `json:"domain_id,omitempty"`
	// AuditID is that of the token which was used, or which a login was given.
	AuditID string `json:"audit_id,omitempty"`
	// DelegationID is the trust or credential behind that token, and ActorID the trustee
	// who is acting as the user.
	DelegationID    string `json:"delegation_id,omitempty"`
	ActorID         string `json:"actor_id,omitempty"`
	RequestID       string `json:"request_id,omitempty"`
	GlobalRequestID string `json:"global_request_id,omitempty"`
	Host            Host   `json:"host"`
}

// Host is where a request came from.
type Host struct {
	Address string `json:"address,omitempty"`
	Agent   string `json:"agent,omitempty"`
}

// Reason is an HTTP status and its title.
type Reason struct {
	Code string `json:"reasonCode"`
	Type string `json:"reasonType"`
}

type resource struct {
	Type string `json:"typeURI"`
	ID   string `json:"id"`
}

type initiator struct {
	resource
	Initiator
}

type attachment struct {
	Name    string            `json:"name"`
	Type    string            `json:"typeURI"`
	Content map[string]string `json:"content"`
}

type payload struct {
	resource
	EventType   string       `json:"eventType"`
	EventTime   string       `json:"eventTime"`
	Action      string       `json:"action"`
	Outcome     string       `json:"outcome"`
	Initiator   initiator    `json:"initiator"`
	Target      resource     `json:"target"`
	Observer    resource     `json:"observer"`
	Resource    string       `json:"resource_info,omitempty"`
	Reason      *Reason      `json:"reason,omitempty"`
	Attachments []attachment `json:"attachments,omitempty"`
}

type notification struct {
	MessageID string  `json:"message_id"`
	Publisher string  `json:"publisher_id"`
	EventType string  `json:"event_type"`
	Priority  string  `json:"priority"`
	Timestamp string  `json:"timestamp"`
	Payload   payload `json:"payload"`
}

const userType, unknown = "service/security/account/user", "unknown"

// targetTypes has the kinds of resource whose CADF type is not data/security.
var targetTypes = map[string]string{
	"user": "/account/user", "group": "/group", "project": "/project", "domain": "/domain", "role": "/role", "role_assignment": "/role",
	"region": "/region", "service": "/service", "endpoint": "/endpoint", "policy": "/policy", "OS-TRUST:trust": "/trust",
	"credential": "/credential", "application_credential": "/credential", "token": "/credential", "OS-OAUTH1:consumer": "/account",
	"OS-OAUTH1:request_token": "/credential", "OS-OAUTH1:access_token": "/credential", "token_keys": "/key", "master_key": "/key",
}

// Log is safe for concurrent use. A nil one writes nothing.
type Log struct {
	now      func() time.Time
	errors   *slog.Logger
	hostname string
	// failing keeps a full disk from filling the other log too.
	failing atomic.Bool

	mu sync.Mutex
	to io.Writer
}

// New returns a log that makes one Write for each event, or nil if there is no writer.
func New(to io.Writer, now func() time.Time, errors *slog.Logger) *Log {
	if to == nil {
		return nil
	}
	hostname, _ := os.Hostname() // there may be none
	return &Log{now: now, errors: errors, hostname: cmp.Or(hostname, unknown), to: to}
}

// Write adds an event. What it tells of has happened, so a failure is only reported.
func (l *Log) Write(e Event) {
	if l == nil {
		return
	}
	line, err := jsonbody.Marshal(l.notification(e))
	if err == nil {
		l.mu.Lock()
		_, err = l.to.Write(append(line, '\n'))
		l.mu.Unlock()
	}
	was := l.failing.Swap(err != nil)
	if err != nil && !was {
		l.errors.Error("audit events are being lost", "error", err)
	} else if err == nil && was {
		l.errors.Warn("audit events are being written again")
	}
}

func (l *Log) notification(e Event) notification {
	now, id := l.now().UTC(), state.NewID()
	id = id[:8] + "-" + id[8:12] + "-" + id[12:16] + "-" + id[16:20] + "-" + id[20:]
	n := notification{
		MessageID: id, Publisher: "identity." + l.hostname, EventType: "identity." + e.Action, Priority: "INFO",
		Timestamp: now.Format("2006-01-02 15:04:05.000000"),
		Payload: payload{
			resource:  resource{"http://schemas.dmtf.org/cloud/audit/1.0/event", id},
			EventType: "activity", EventTime: now.Format("2006-01-02T15:04:05.000000-0700"), Action: e.Action, Outcome: e.Outcome, Reason: e.Reason,
			Initiator: initiator{resource{userType, cmp.Or(e.Initiator.UserID, unknown)}, e.Initiator},
			Target:    resource{userType, cmp.Or(e.TargetID, unknown)},
			Observer:  resource{"service/security", l.hostname},
		},
	}
	if verb, kind, isChange := strings.Cut(e.Action, "."); isChange {
		n.EventType, n.Payload.Target.Type, n.Payload.Resource = "identity."+kind+"."+verb, "data/security"+targetTypes[kind], e.TargetID
	}
	if len(e.Details) > 0 {
		n.Payload.Attachments = []attachment{{"details", "mime:application/json", e.Details}}
	}
	return n
}
