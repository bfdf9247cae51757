package ldap

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/go-ldap/ldap/v3"
)

// config is a domain's LDAP options, read.
type config struct {
	urls []*url.URL
	// preferred is the place of the URL that is tried first.
	preferred      atomic.Int32
	user, password string
	startTLS       bool
	tls            *tls.Config
	timeout        time.Duration
	// searches and binds are how the two pools of connections behave.
	searches, binds poolSize

	scope, dereference int
	pageSize           uint32
	users, groups      kind
	// extras is the attributes that a user shows, by their names in the API.
	extras          map[string]string
	defaultProject  string
	description     string
	enabled         enabling
	member          string
	memberIDs, nest bool
	// warnings names the options that are set and have no effect.
	warnings []string
}

type poolSize struct {
	most int
	// lifetime is zero if a connection is not used again.
	lifetime time.Duration
}

// kind is where users or groups are.
type kind struct{ base, filter, id, name string }

// enabling is how an entry says whether its user may log in.
type enabling struct {
	// usual is the value of an entry that has none. If it is nil, every user is enabled.
	usual     *string
	attribute string
	mask      int
	invert    bool
	// group, if set, is the entry whose members are the enabled users.
	group, member string
	memberIDs     bool
}

// options reads text, and keeps the mistakes.
type options struct {
	text     map[string]string
	mistakes []error
}

func (o *options) fail(name, must string) {
	o.mistakes = append(o.mistakes, fmt.Errorf("the option %s must be %s", name, must))
}

func (o *options) number(name string) int {
	n, err := strconv.ParseInt(cmp.Or(o.text[name], "0"), 10, 32)
	if err != nil {
		o.fail(name, "a whole number")
	}
	return int(n)
}

// choice returns the place of the option among some words, and for an empty one the first.
func (o *options) choice(name string, words ...string) int {
	at := slices.Index(words, cmp.Or(strings.ToLower(o.text[name]), words[0]))
	if at < 0 {
		o.fail(name, "one of "+strings.Join(words, ", "))
	}
	return max(at, 0)
}

func (o *options) on(name string) bool {
	return o.choice(name, "false", "true", "0", "1", "no", "yes", "off", "on")%2 == 1
}

func (o *options) list(name string) []string {
	return strings.FieldsFunc(o.text[name], func(r rune) bool { return r == ',' || r == ' ' })
}

// kind gives an empty option the meaning that it has in Keystone.
func (o *options) kind(prefix, usualUnit, usualClass string) kind {
	k := kind{base: cmp.Or(o.text[prefix+"_tree_dn"], usualUnit+","+o.text["suffix"]), id: cmp.Or(o.text[prefix+"_id_attribute"], "cn"), name: o.text[prefix+"_name_attribute"]}
	class := cmp.Or(o.text[prefix+"_objectclass"], usualClass)
	if class != "*" {
		class = ldap.EscapeFilter(class)
	}
	k.filter = fmt.Sprintf("%s(objectClass=%s)(%s=*)", strings.TrimSpace(o.text[prefix+"_filter"]), class, k.id)
	if _, err := ldap.CompileFilter(k.where(k.name, "any")); err != nil {
		o.fail(prefix+"_filter", "an LDAP filter in parentheses, and the attributes must be names")
	}
	return k
}

// where returns the filter for the entries of a kind that have a value.
func (k kind) where(attribute, value string) string {
	return "(&" + k.filter + k.has(attribute, value) + ")"
}

// has returns the filter for a value, which in an id may stand for bytes.
func (k kind) has(attribute, value string) string {
	filter := "(" + attribute + "=" + ldap.EscapeFilter(value) + ")"
	if raw := idBytes(value); raw != "" && attribute == k.id {
		return "(|" + filter + "(" + attribute + "=" + ldap.EscapeFilter(raw) + "))"
	}
	return filter
}

const usualTimeout = 5 * time.Second

func readConfig(text map[string]string) (*config, error) {
	o := &options{text: text}
	c := &config{
		user: text["user"], password: text["password"], startTLS: o.on("use_tls"),
		timeout:     cmp.Or(time.Duration(max(0, o.number("pool_connection_timeout"), o.number("connection_timeout")))*time.Second, usualTimeout),
		searches:    o.pool("pool", o.on("use_pool")),
		binds:       o.pool("auth_pool", o.on("use_pool") && o.on("use_auth_pool")),
		scope:       []int{ldap.ScopeSingleLevel, ldap.ScopeWholeSubtree}[o.choice("query_scope", "one", "sub")],
		dereference: o.choice("alias_dereferencing", "never", "searching", "finding", "always", "default") % 4,
		pageSize:    uint32(max(0, o.number("page_size"))),
		users:       o.kind("user", "ou=Users", "inetOrgPerson"), groups: o.kind("group", "ou=UserGroups", "groupOfNames"),
		member: cmp.Or(text["group_member_attribute"], "member"), memberIDs: o.on("group_members_are_ids"), nest: o.on("group_ad_nesting"),
	}
	o.attributes(c)
	o.additional(c)
	o.warn(c)
	for _, text := range o.list("url") {
		u, err := url.Parse(text)
		if err != nil || u.Hostname() == "" || u.User != nil || (u.Scheme != "ldap" && (u.Scheme != "ldaps" || c.startTLS)) {
			o.fail("url", "ldap:// or, without use_tls, ldaps:// URLs")
		}
		c.urls = append(c.urls, u)
	}
	if c.urls == nil || (c.user != "") != (c.password != "") {
		o.fail("url", "set, and user and password must be set together")
	}
	c.tls = o.tls()
	return c, errors.Join(o.mistakes...)
}

func (o *options) pool(name string, reused bool) poolSize {
	p := poolSize{most: min(max(1, o.number(name+"_size")), 1000)}
	if reused {
		p.lifetime = time.Duration(o.number(name+"_connection_lifetime")) * time.Second
	}
	return p
}

// attributes never asks for the password's.
func (o *options) attributes(c *config) {
	read := func(prefix, field, option string) string {
		if slices.Contains(o.list(prefix+"_attribute_ignore"), field) {
			return ""
		}
		return o.text[prefix+"_"+option+"_attribute"]
	}
	c.extras = map[string]string{"email": read("user", "email", "mail"), "description": read("user", "description", "description")}
	c.defaultProject, c.description = read("user", "default_project_id", "default_project_id"), read("group", "description", "desc")
	if slices.Contains(o.list("user_attribute_ignore"), "enabled") {
		return
	}
	c.enabled = enabling{attribute: o.text["user_enabled_attribute"], usual: new(o.text["user_enabled_default"]), mask: o.number("user_enabled_mask"), invert: o.on("user_enabled_invert")}
	if o.on("user_enabled_emulation") {
		c.enabled = enabling{group: cmp.Or(o.text["user_enabled_emulation_dn"], "cn=enabled_users,"+c.users.base), member: "member"}
		if o.on("user_enabled_emulation_use_group_config") {
			c.enabled.member, c.enabled.memberIDs = c.member, c.memberIDs
		}
	}
}

// ownKeys is those of a user that no mapping can fill.
var ownKeys = []string{
	"default_project_id", "description", "domain_id", "email", "enabled", "federated", "id", "links", "name", "options", "password", "password_expires_at",
}

// additional reads pairs of a directory's attribute and the API's name for it.
func (o *options) additional(c *config) {
	const option = "user_additional_attribute_mapping"
	for _, pair := range o.list(option) {
		attribute, key, _ := strings.Cut(pair, ":")
		isSecret := strings.EqualFold(attribute, o.text["user_pass_attribute"]) || strings.EqualFold(attribute, "userPassword")
		if !attributeName.MatchString(attribute) || key == "" || strings.Contains(key, ":") || isSecret || slices.Contains(ownKeys, key) {
			c.warnings = append(c.warnings, fmt.Sprintf("%.80q in %s", pair, option))
		} else if !slices.Contains(o.list("user_attribute_ignore"), key) {
			c.extras[key] = attribute
		}
	}
}

var attributeName = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9-]*$`)

// warn notes the options that ask for what Quoin does not do.
func (o *options) warn(c *config) {
	for _, idle := range []struct {
		name     string
		harmless []string
	}{
		{"chase_referrals", []string{"false", "0", "no", "off"}}, {"debug_level", []string{"0"}}, {"group_additional_attribute_mapping", nil},
		{"pool_retry_delay", []string{"0.1"}}, {"pool_retry_max", []string{"3"}},
	} {
		if text := strings.ToLower(o.text[idle.name]); text != "" && text != "null" && !slices.Contains(idle.harmless, text) {
			c.warnings = append(c.warnings, idle.name)
		}
	}
}

// allows takes what it can't read for a user who is disabled. Without a mask, Keystone takes a number for
// true only in an attribute that is named "enabled".
func (e enabling) allows(own string) bool {
	if e.usual == nil {
		return true
	}
	value := cmp.Or(own, *e.usual)
	n, notNumber := strconv.ParseInt(value, 10, 64)
	switch {
	case e.mask != 0:
		return notNumber == nil && int(n)&e.mask != e.mask
	case e.invert:
		return strings.EqualFold(value, "false") || (notNumber == nil && n == 0)
	}
	return strings.EqualFold(value, "true") || (e.attribute == "enabled" && own != "" && notNumber == nil && n != 0)
}
