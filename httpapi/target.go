package httpapi

import (
	"net/url"
	"strings"

	"github.com/quoin-identity/quoin/internal/auth/policy"
	"github.com/quoin-identity/quoin/internal/auth/token"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

// target is what is known of a call, under Keystone's keys. The policy shows each rule
// its own share of them. Nothing is rendered or searched until a rule asks for it.
type target struct {
	// params is the path's parameters.
	params map[string]string
	// facts is the records under "target.", as replies show them.
	facts map[string]func() any
	// query is under "filter_attr.". It is set only if the handler filters by it.
	query url.Values
	// body is under "request_body.", in the form that the handler reads.
	body *jsonbody.Object
	// made, if set, is the record that the body describes, and madeID the id that it will have.
	made, madeID string
	// subject, if set, is target.token.
	subject *token.Token
}

// set shows the rule a value as target.NAME.
func (t *target) set(name string, value any) { t.setLazily(name, func() any { return value }) }

func (t *target) setLazily(name string, show func() any) {
	if t.facts == nil {
		t.facts = map[string]func() any{}
	}
	t.facts[name] = show
}

// about returns a target of one record.
func about(name string, show func() any) *target {
	return &target{facts: map[string]func() any{name: show}}
}

// Fact implements [policy.Target].
func (t *target) Fact(key string) (policy.Value, bool) {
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
	value, ok := t.params[key]
	if key == "value" { // a tag is stored without the space around it
		value = strings.TrimSpace(value)
	}
	return policy.Value{Text: value}, ok
}

func (t *target) recordFact(key, path string) (policy.Value, bool) {
	name, rest, _ := strings.Cut(path, ".")
	show := t.facts[name]
	switch {
	case name == t.made:
		return t.bodyFact(path)
	case name == "token" && t.subject != nil:
		return t.subject.Fact(key)
	case show == nil:
		return policy.Value{}, false
	}
	record := show()
	if sealed, ok := record.(withSecret); ok {
		record = sealed.showing(rest)
	}
	document, err := jsonbody.Marshal(record)
	if err != nil {
		return policy.Value{Spelling: policy.Ambiguous}, true
	}
	return policy.InRecord(document, rest)
}

// withSecret is a record whose secret is opened only for a rule that asks for it.
type withSecret interface{ showing(key string) any }

// filterFact gives the first value of a repeated key, as Keystone does. A list has only
// records that pass that one.
func (t *target) filterFact(key string) (policy.Value, bool) {
	value := policy.Value{Text: t.query.Get(key)}
	switch key {
	case "name":
		value.Spelling = policy.Name
	case "enabled", "is_domain":
		value.Spelling = policy.Switch
	}
	return value, t.query.Has(key)
}

func (t *target) bodyFact(path string) (policy.Value, bool) {
	member, rest, _ := strings.Cut(path, ".")
	if t.body == nil || !t.body.Has(member) {
		return policy.Value{}, false
	}
	value, ok := policy.InBody(t.body.Raw(member), rest)
	switch {
	case member == t.made && rest == "id" && value.Text != t.madeID: // which the server ignores
		value.Spelling = policy.Ambiguous
	case rest == "name", rest == "resource_name", path == "credential.type":
		value.Spelling = max(value.Spelling, policy.Name)
	case path == "endpoint.region_id" && (!ok || value.Null): // the older key then counts
		if older, sent := policy.InBody(t.body.Raw(member), "region"); sent && !older.Null {
			return policy.Value{Spelling: policy.Ambiguous}, true
		}
	case path == "endpoint.region": // which counts only where region_id is null or left out
		newer, sent := policy.InBody(t.body.Raw(member), "region_id")
		if sent && newer != value && (!ok || !newer.Null) {
			return policy.Value{Spelling: policy.Ambiguous}, true
		}
	}
	return value, ok
}

// loadSubject adds the token in X-Subject-Token to the target, and refuses one that is not
// valid. As in Keystone, a list that is confined to the caller's own records takes none.
func (c *call) loadSubject() error {
	text := c.request.Header.Get(subjectTokenHeader)
	if text == "" || c.confined || !policy.SeesSubject(c.rule) {
		return nil
	}
	c.target.subject = new(token.Token)
	return c.node.Tokens.Validate(c.target.subject, []byte(text), isTrue(c.query.Get("allow_expired")))
}

// confineTo tells a list's rule whose records the list will be confined to.
func (c *call) confineTo(name string, value any) {
	c.target.set(name, value)
	c.confined = true
}

// confineToOwnDomain tells a list's rule which domain the list will be confined to.
func (c *call) confineToOwnDomain() {
	if id := c.caller.DomainID(); id != "" {
		c.confineTo("domain_id", id)
	}
}
