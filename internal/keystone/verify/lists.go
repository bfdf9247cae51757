package verify

import (
	"cmp"
	"maps"
	"time"

	"github.com/quoin-identity/quoin/internal/model/identity"
	"github.com/quoin-identity/quoin/internal/model/mapping"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

// listing is a list that both servers give.
type listing struct {
	// path has {} for the id of the record that the list is under.
	path, key string
	// tidy takes out of a record what is meant to differ, and says whether it counts at all.
	tidy func(*comparison, object) bool
	// ownToo lets Quoin have records that Keystone lacks.
	ownToo bool
	// byDomain asks for one domain at a time, as Keystone shows a directory in no other way.
	byDomain bool
	under    []listing
}

var listings = []listing{
	{path: "/domains", key: "domains", tidy: without("explicit_domain_id"), under: []listing{{path: "/roles?domain_id={}", key: "roles"}}},
	{path: "/projects", key: "projects"},
	{path: "/users", key: "users", tidy: tidyUser, byDomain: true, under: []listing{
		{path: "/role_assignments?effective&user.id={}", key: "role_assignments"},
		{path: "/users/{}/application_credentials", key: "application_credentials", tidy: tidyApplication},
		{path: "/users/{}/access_rules", key: "access_rules", tidy: without("user_id")},
		{path: "/users/{}/OS-OAUTH1/access_tokens", key: "access_tokens", tidy: unexpired},
	}},
	{path: "/groups", key: "groups", byDomain: true, under: []listing{{path: "/groups/{}/users", key: "users", tidy: idOnly}}},
	{path: "/roles", key: "roles"},
	{path: "/role_inferences", key: "role_inferences"},
	{path: "/role_assignments", key: "role_assignments"},
	{path: "/regions", key: "regions"},
	{path: "/services", key: "services"},
	{path: "/endpoints", key: "endpoints", under: []listing{{path: "/OS-EP-FILTER/endpoints/{}/projects", key: "projects", tidy: idOnly}}},
	{path: "/OS-EP-FILTER/endpoint_groups", key: "endpoint_groups", under: []listing{{path: "/OS-EP-FILTER/endpoint_groups/{}/projects", key: "projects", tidy: idOnly}}},
	{path: "/policies", key: "policies", under: []listing{{path: "/policies/{}/OS-ENDPOINT-POLICY/endpoints", key: "endpoints", tidy: idOnly}}},
	{path: "/registered_limits", key: "registered_limits"},
	{path: "/limits", key: "limits"},
	{path: "/credentials", key: "credentials"},
	{path: "/OS-TRUST/trusts", key: "trusts", tidy: usable},
	{path: "/OS-OAUTH1/consumers", key: "consumers"},
	{path: "/OS-FEDERATION/identity_providers", key: "identity_providers", under: []listing{
		{path: "/OS-FEDERATION/identity_providers/{}/protocols", key: "protocols"},
	}},
	{path: "/OS-FEDERATION/mappings", key: "mappings", tidy: tidyMapping},
	{path: "/OS-FEDERATION/service_providers", key: "service_providers"},
	{path: "/OS-REVOKE/events", key: "events", tidy: inForce, ownToo: true},
}

func without(key string) func(*comparison, object) bool {
	return func(_ *comparison, o object) bool {
		delete(o, key)
		return true
	}
}

func idOnly(_ *comparison, o object) bool {
	only([]any{o}, "id")
	return true
}

// tidyUser leaves out the passwords that Keystone shows as extra attributes, so that they
// neither count as a difference nor reach the report.
func tidyUser(_ *comparison, o object) bool {
	maps.DeleteFunc(o, func(key string, _ any) bool { return identity.IsPasswordKey(key) })
	delete(o, "extra")
	return true
}

func tidyApplication(_ *comparison, o object) bool {
	only(o["roles"], "id")
	o["unrestricted"] = o["unrestricted"] == true // which Keystone leaves null
	return true
}

func tidyMapping(_ *comparison, o object) bool {
	o["schema_version"] = cmp.Or(text(o, "schema_version"), mapping.Version1) // which Keystone 22 lacks
	return true
}

// seconds returns a time as exactly as Keystone shows it.
func seconds(o object, key string) string {
	at := text(o, key)
	return at[:min(len(at), len(time.DateTime))]
}

// unexpired leaves out what Keystone still lists and Quoin has swept.
func unexpired(_ *comparison, o object) bool {
	expiry, expires := jsonbody.ParseTime(text(o, "expires_at"))
	return !expires || expiry.After(time.Now())
}

func usable(c *comparison, o object) bool {
	delete(o, "roles") // which only Keystone's list has, and a trust's token shows
	o["expires_at"] = seconds(o, "expires_at")
	return unexpired(c, o) && o["remaining_uses"] != 0.0
}

// inForce leaves out an event whose tokens have all expired.
func inForce(c *comparison, o object) bool {
	before, _ := jsonbody.ParseTime(text(o, "issued_before"))
	o["issued_before"], o["expires_at"] = seconds(o, "issued_before"), seconds(o, "expires_at")
	delete(o, "revoked_at")
	return time.Since(before) < c.lifetime
}
