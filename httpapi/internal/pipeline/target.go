package pipeline

import (
	"net/url"
	"strings"

	"github.com/quoin-identity/quoin/internal/auth/policy"
	"github.com/quoin-identity/quoin/internal/auth/token"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

// Target is what is known of a call, under Keystone's keys. The policy shows each rule
// its own share of them. Nothing is rendered or searched until a rule asks for it.
type Target struct {
	// Params is the path's parameters.
	Params map[string]string
	// Facts is the records under "target.", as replies show them.
	Facts map[string]func() any
	// Query is under "filter_attr.". It is set only if the handler filters by it.
	Query url.Values
	// Body is under "request_body.", in the form that the handler reads.
	Body *jsonbody.Object
	// Made, if set, is the record that the body describes, and MadeID the id that it will have.
	Made, MadeID string
	// subject, if set, is target.token.
	subject *token.Token
}

// Set shows the rule a value as target.NAME.
func (t *Target) Set(name string, value any) { t.setLazily(name, func() any { return value }) }

func (t *Target) setLazily(name string, show func() any) {
	if t.Facts == nil {
		t.Facts = map[string]func() any{}
	}
	t.Facts[name] = show
}

// RecordTarget returns a target of one record.
func RecordTarget(name string, show func() any) *Target {
	return &Target{Facts: map[string]func() any{name: show}}
}

// Fact implements [policy.Target].
func (t *Target) Fact(key string) (policy.Value, bool) {
	section, rest, _ := strings.Cut(key, ".")
	switch section {
	case "target":
		return t.recordFact(key, rest)
	case "filter_attr":
		return t.filterFact(rest)
	case "request_body":
		return t.bodyFact(rest)
	case "service_provider_id": // as sp_id is called in current Keystone
		key = "sp_id"
	}
	value, ok := t.Params[key]
	if key == "value" { // a tag is stored without the space around it
		value = strings.TrimSpace(value)
	}
	return policy.Value{Text: value}, ok
}

func (t *Target) recordFact(key, path string) (policy.Value, bool) {
	name, rest, _ := strings.Cut(path, ".")
	show := t.Facts[name]
	switch {
	case name == t.Made:
		return t.bodyFact(path)
	case name == "token" && t.subject != nil:
		return t.subject.Fact(key)
	case show == nil:
		return policy.Value{}, false
	}
	record := show()
	if sealed, ok := record.(SecretRecord); ok {
		record = sealed.Showing(rest)
	}
	document, err := jsonbody.Marshal(record)
	if err != nil {
		return policy.Value{Spelling: policy.Ambiguous}, true
	}
	return policy.InRecord(document, rest)
}

// SecretRecord is a record whose secret is opened only for a rule that asks for it.
type SecretRecord interface{ Showing(key string) any }

// filterFact gives the first value of a repeated key, as Keystone does. A list has only
// records that pass that one.
func (t *Target) filterFact(key string) (policy.Value, bool) {
	value := policy.Value{Text: t.Query.Get(key)}
	switch key {
	case "name":
		value.Spelling = policy.Name
	case "enabled", "is_domain":
		value.Spelling = policy.Switch
	}
	return value, t.Query.Has(key)
}

func (t *Target) bodyFact(path string) (policy.Value, bool) {
	member, rest, _ := strings.Cut(path, ".")
	if t.Body == nil || !t.Body.Has(member) {
		return policy.Value{}, false
	}
	value, ok := policy.InBody(t.Body.Raw(member), rest)
	switch {
	case member == t.Made && rest == "id" && value.Text != t.MadeID: // which the server ignores
		value.Spelling = policy.Ambiguous
	case rest == "name", rest == "resource_name", path == "credential.type":
		value.Spelling = max(value.Spelling, policy.Name)
	case path == "endpoint.region_id" && (!ok || value.Null): // the older key then counts
		if older, sent := policy.InBody(t.Body.Raw(member), "region"); sent && !older.Null {
			return policy.Value{Spelling: policy.Ambiguous}, true
		}
	case path == "endpoint.region": // which counts only where region_id is null or left out
		newer, sent := policy.InBody(t.Body.Raw(member), "region_id")
		if sent && newer != value && (!ok || !newer.Null) {
			return policy.Value{Spelling: policy.Ambiguous}, true
		}
	}
	return value, ok
}

// loadSubject adds the token in X-Subject-Token to the target, and refuses one that is not
// valid. As in Keystone, a list that is confined to the caller's own records takes none.
func (c *Call) loadSubject() error {
	text := c.Request.Header.Get(SubjectTokenHeader)
	if text == "" || c.confined || !policy.SeesSubject(c.Rule) {
		return nil
	}
	c.Target.subject = new(token.Token)
	return c.Node.Tokens.Validate(c.Target.subject, []byte(text), IsTrue(c.Query.Get("allow_expired")))
}

// ConfineTo tells a list's rule whose records the list will be confined to.
func (c *Call) ConfineTo(name string, value any) {
	c.Target.Set(name, value)
	c.confined = true
}

// ConfineToOwnDomain tells a list's rule which domain the list will be confined to.
func (c *Call) ConfineToOwnDomain() {
	if id := c.Caller.DomainID(); id != "" {
		c.ConfineTo("domain_id", id)
	}
}
