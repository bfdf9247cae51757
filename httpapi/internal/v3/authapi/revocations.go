package authapi

import (
	"net/http"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/catalog"
	"github.com/quoin-identity/quoin/internal/model/revocation"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

const (
	eventsPath = "/v3/OS-REVOKE/events"
	eventsRule = "identity:list_revoke_events"
)

// eventForm is one of OS-REVOKE's two spellings.
type eventForm struct {
	listKey, sinceKey string
	// inclusive says whether "since" takes in an event at that very time.
	inclusive bool
	show      func(*pipeline.Call, *revocation.Event) eventView
}

var (
	currentForm = eventForm{"events", "since", false, showEvent}
	draftForm   = eventForm{"revoked", "revoked_since", true, showDraftEvent}
)

func revokeRoutes() []pipeline.Route {
	all := []pipeline.Route{
		{Method: http.MethodGet, Path: eventsPath, Rule: eventsRule, Rel: "OS-REVOKE/events", Handle: currentForm.list},
		{Method: http.MethodPost, Path: eventsPath, Rule: "identity:create_revoke_event", AuditIDs: criteriaIDs, Handle: createEvent},
		{Method: http.MethodGet, Path: eventsPath + "/{event_id}", Rule: eventsRule, Handle: getEvent},
	}
	for _, path := range []string{"/v3/OS_REVOKE/events", "/OS_REVOKE/events"} {
		all = append(all,
			pipeline.Route{Method: http.MethodGet, Path: path, Rule: eventsRule, Handle: draftForm.list},
			pipeline.Route{Method: http.MethodGet, Path: path + "/{event_id}", Rule: eventsRule, Handle: getEvent})
	}
	return all
}

type eventView struct {
	RevokedAt         jsonbody.Time `json:"revoked_at,omitempty"`
	IssuedBefore      jsonbody.Time `json:"issued_before"`
	AuditID           string        `json:"audit_id,omitempty"`
	AuditChainID      string        `json:"audit_chain_id,omitempty"`
	UserID            string        `json:"user_id,omitempty"`
	ProjectID         string        `json:"project_id,omitempty"`
	DomainID          string        `json:"domain_id,omitempty"`
	RoleID            string        `json:"role_id,omitempty"`
	TrustID           string        `json:"OS-TRUST:trust_id,omitempty"`
	ConsumerID        string        `json:"OS-OAUTH1:consumer_id,omitempty"`
	AccessTokenID     string        `json:"OS-OAUTH1:access_token_id,omitempty"`
	EndpointID        string        `json:"endpoint_id,omitempty"`
	ExpiresAt         jsonbody.Time `json:"expires_at,omitempty"`
	ExpiresAtOrAfter  jsonbody.Time `json:"expires_at_or_after,omitempty"`
	ExpiresAtOrBefore jsonbody.Time `json:"expires_at_or_before,omitempty"`

	// Only the draft has these.
	ID              string            `json:"id,omitempty"`
	WhenRevoked     jsonbody.Time     `json:"when_revoked,omitempty"`
	DraftTrustID    string            `json:"trust_id,omitempty"`
	DraftConsumerID string            `json:"oauth_consumer_id,omitempty"`
	Links           pipeline.SelfLink `json:"links,omitzero"`
}

func auditText(id format.AuditID) string {
	if id == (format.AuditID{}) {
		return ""
	}
	return id.String()
}

func showEvent(c *pipeline.Call, e *revocation.Event) eventView {
	timeline := c.Node.DB.Timeline()
	return eventView{
		RevokedAt: jsonbody.Time(timeline.Time(e.RevokedAt)), IssuedBefore: jsonbody.Time(timeline.Time(e.IssuedBefore)),
		AuditID: auditText(e.AuditID), AuditChainID: auditText(e.AuditChainID),
		UserID: e.UserID, ProjectID: e.ProjectID, DomainID: e.DomainID, RoleID: e.RoleID,
		TrustID: e.TrustID, ConsumerID: e.ConsumerID, AccessTokenID: e.AccessTokenID, EndpointID: e.EndpointID,
		ExpiresAt: jsonbody.Time(e.ExpiresAt), ExpiresAtOrAfter: jsonbody.Time(e.ExpiresAtOrAfter), ExpiresAtOrBefore: jsonbody.Time(e.ExpiresAtOrBefore),
	}
}

func showDraftEvent(c *pipeline.Call, e *revocation.Event) eventView {
	view := showEvent(c, e)
	view.ID, view.Links = e.ID(), c.Link(eventsPath+"/{}", e.ID())
	view.WhenRevoked, view.DraftTrustID, view.DraftConsumerID = view.RevokedAt, view.TrustID, view.ConsumerID
	view.RevokedAt, view.TrustID, view.ConsumerID = 0, "", ""
	return view
}

func getEvent(c *pipeline.Call) (*pipeline.Reply, error) {
	id := c.Params["event_id"]
	at, _ := revocation.StampOf(id) // what is no id finds no event that has it
	for e, err := range c.Node.Revocations.Since(c.Context(), at) {
		if err != nil {
			return nil, err
		}
		if e.ID() == id {
			return pipeline.OK(pipeline.Object{"event": showDraftEvent(c, e)})
		}
		break
	}
	return nil, fault.Missing("revocation event", id)
}

// readCriteria takes both spellings. It refuses an unknown key or an empty value,
// as dropping a criterion would revoke more than was meant.
func readCriteria(in *jsonbody.Object, now time.Time) (e revocation.Criteria) {
	for key, id := range map[string]*string{
		"user_id": &e.UserID, "project_id": &e.ProjectID, "domain_id": &e.DomainID, "role_id": &e.RoleID, "endpoint_id": &e.EndpointID,
		"OS-TRUST:trust_id": &e.TrustID, "trust_id": &e.TrustID,
		"OS-OAUTH1:consumer_id": &e.ConsumerID, "oauth_consumer_id": &e.ConsumerID,
		"OS-OAUTH1:access_token_id": &e.AccessTokenID, "access_token_id": &e.AccessTokenID,
	} {
		other := *id
		sent := in.Text(key, id, 1, 255)
		if sent && other != "" && other != *id {
			in.Fail(key, "contradicts its other spelling")
		}
	}
	for key, id := range map[string]*[16]byte{"audit_id": &e.AuditID, "audit_chain_id": &e.AuditChainID} {
		var text string
		sent := in.Text(key, &text, 1, 255)
		if sent {
			*id, _ = format.ParseAuditID(text)
			if *id == [16]byte{} {
				in.Fail(key, "must be an audit id, which is 22 characters of base64url")
			}
		}
	}
	in.Time("issued_before", &e.IssuedBefore)
	in.Time("expires_at", &e.ExpiresAt)
	in.Time("expires_at_or_after", &e.ExpiresAtOrAfter)
	in.Time("expires_at_or_before", &e.ExpiresAtOrBefore)
	if e.IssuedBefore > now.Add(time.Minute).UnixMicro() {
		in.Fail("issued_before", "must not be in the future")
	}
	if e.ExpiresAtOrBefore != 0 && e.ExpiresAtOrAfter > e.ExpiresAtOrBefore {
		in.Fail("expires_at_or_after", "must not be later than expires_at_or_before")
	}
	in.Closed()
	return e
}

func createEvent(c *pipeline.Call) (*pipeline.Reply, error) {
	in := c.Member("event")
	criteria := readCriteria(in, c.Node.DB.Now())
	if err := in.Err(); err != nil {
		return nil, err
	}
	if criteria.IssuedBefore != 0 {
		if err := c.Node.DB.Checkpoint(c.Context()); err != nil {
			return nil, err
		}
		criteria.IssuedBefore = c.Node.DB.Timeline().LastStampAt(criteria.IssuedBefore, c.Node.Tokens.Lifetime+c.Node.Tokens.ExpiredWindow)
	}
	var event *revocation.Event
	err := c.Update(func(tx *state.Tx) error {
		event = &revocation.Event{Criteria: criteria}
		if err := revocation.RecordAndRetain(tx, event); err != nil {
			return err
		}
		return catalog.NoteExposure(tx, event)
	})
	if err != nil {
		return nil, err
	}
	c.Made = event.ID()
	r := &pipeline.Reply{Status: http.StatusCreated, Body: pipeline.Object{"event": showEvent(c, event)}}
	return r.With("Location", c.URL(eventsPath+"/{}", event.ID())), nil
}

// criteriaIDs returns the ids by which a new revocation event matches tokens.
func criteriaIDs(body []byte) map[string]string {
	ids := map[string]string{}
	for key, value := range gjson.GetBytes(body, "event").Map() {
		if strings.HasSuffix(key, "_id") {
			ids[key] = value.Str
		}
	}
	return ids
}
