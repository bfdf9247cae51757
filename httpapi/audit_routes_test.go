package httpapi_test

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/tidwall/gjson"

	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

// auditWalk makes changes, and checks the events of each.
type auditWalk struct {
	*apitest.NamedCloud
	log bytes.Buffer
	// routes has each route that has made an event.
	routes map[string]bool
}

// expect wants the events since the last call to be these, with " | " between them. Each is a
// type, a target, and the values of its details in the order of their keys.
func (w *auditWalk) expect(what, events string) {
	w.T.Helper()
	var got []string
	for line := range strings.Lines(w.log.String()) {
		event := gjson.Parse(line)
		if event.Get("payload.action").Str == "authenticate" {
			continue
		}
		details := event.Get("payload.attachments.0.content").Map()
		w.routes[details["route"].Str] = true
		delete(details, "route")
		words := []string{strings.TrimPrefix(event.Get("event_type").Str, "identity."), event.Get("payload.target.id").Str}
		for _, key := range slices.Sorted(maps.Keys(details)) {
			words = append(words, key+"="+details[key].Str)
		}
		if outcome := event.Get("payload.outcome").Str; outcome != "success" {
			words = append(words, outcome)
		}
		got = append(got, strings.Join(words, " "))
	}
	w.log.Reset()
	want := strings.Split(w.Fill(events), " | ")
	if strings.Contains(what, "/v2.0/endpoints") { // whose parts have no order
		slices.Sort(got)
		slices.Sort(want)
	}
	if !slices.Equal(got, want) {
		w.T.Errorf("%s\n got %q\nwant %q", what, got, want)
	}
}

var namesRecord = regexp.MustCompile(`^(\w+)=(\S+) `)

// walk takes lines of a request, " => " and its events. A line that begins with name=path gives
// that name to what the reply has at that path.
func (w *auditWalk) walk(lines string) {
	w.T.Helper()
	for line := range strings.Lines(strings.TrimSpace(lines)) {
		request, events, _ := strings.Cut(strings.TrimSpace(line), " => ")
		naming := namesRecord.FindStringSubmatch(request)
		r := w.SendAsAdmin(namesRecord.ReplaceAllString(request, ""))
		if naming != nil {
			w.IDs[naming[1]] = r.Text(naming[2])
		}
		w.expect(request, events)
	}
}

// putAndDelete walks an association.
func (w *auditWalk) putAndDelete(path, kind, ids string) {
	w.T.Helper()
	w.walk(fmt.Sprintf("204 PUT %s => %s.created %s\n204 DELETE %[1]s => %[2]s.deleted %[3]s", path, kind, ids))
}

func TestEveryRouteThatWritesIsAuditedWithItsIDs(t *testing.T) {
	w := &auditWalk{routes: map[string]bool{}}
	certificate, key := apitest.Certificate(t)
	w.NamedCloud = apitest.NewNamedCloud(t, func(s *apitest.Setup) {
		s.API.Audit = &w.log
		s.API.Federation.SAMLCertFile, s.API.Federation.SAMLKeyFile, s.API.Federation.SAMLEntityID = certificate, key, "https://idp.test"
	})
	w.walk(auditedCreations)
	w.walkGrants()
	w.walkFederation()
	w.walkDelegations()
	w.walkKDS()
	w.walkV2()
	w.walkTokens()
	w.walk(auditedDeletions)
	for _, r := range w.API.RouteInfos() {
		if r.Action != "" && !w.routes[r.Method+" "+r.Path] {
			t.Errorf("%s %s writes, and this test has no request for it", r.Method, r.Path)
		}
	}
}

const auditedCreations = `
	d=domain.id 201 POST /v3/domains {"domain":{"name":"d"}} => domain.created <d>
	201 PUT /v3/domains/<d>/config {"config":{"ldap":{"url":"ldap://a.test","suffix":"dc=a"},"identity":{"list_limit":1}}} => domain_config.created <d> domain_id=<d>
	200 PATCH /v3/domains/<d>/config {"config":{"ldap":{"suffix":"dc=b"}}} => domain_config.updated <d> domain_id=<d>
	200 PATCH /v3/domains/<d>/config/ldap {"config":{"ldap":{"suffix":"dc=c"}}} => domain_config.updated <d> domain_id=<d> group=ldap
	200 PATCH /v3/domains/<d>/config/ldap/suffix {"config":{"suffix":"dc=d"}} => domain_config.updated <d> domain_id=<d> group=ldap option=suffix
	p=project.id 201 POST /v3/projects {"project":{"name":"p"}} => project.created <p>
	200 PATCH /v3/projects/<p> {"project":{"description":"x"}} => project.updated <p> project_id=<p>
	200 PUT /v3/projects/<p>/tags {"tags":["a"]} => project.updated <p> project_id=<p>
	201 PUT /v3/projects/<p>/tags/b => project.updated <p> project_id=<p> value=b
	u=user.id 201 POST /v3/users {"user":{"name":"u"}} => user.created <u>
	200 PATCH /v3/users/<u> {"user":{"password":"a"}} => user.updated <u> user_id=<u>
	204 POST /v3/users/<u>/password {"user":{"original_password":"a","password":"b"}} => user.updated <u> user_id=<u>
	g=group.id 201 POST /v3/groups {"group":{"name":"g"}} => group.created <g>
	200 PATCH /v3/groups/<g> {"group":{"description":"x"}} => group.updated <g> group_id=<g>
	204 PUT /v3/groups/<g>/users/<u> => group.updated <g> group_id=<g> user_id=<u>
	r=role.id 201 POST /v3/roles {"role":{"name":"r"}} => role.created <r>
	200 PATCH /v3/roles/<r> {"role":{"description":"x"}} => role.updated <r> role_id=<r>
	201 PUT /v3/roles/<r>/implies/<reader> => implied_role.created <reader> implied_role_id=<reader> prior_role_id=<r>
	201 POST /v3/regions {"region":{"id":"east"}} => region.created east
	201 PUT /v3/regions/west {"region":{}} => region.created west region_id=west
	200 PATCH /v3/regions/west {"region":{"description":"x"}} => region.updated west region_id=west
	s=service.id 201 POST /v3/services {"service":{"type":"compute"}} => service.created <s>
	200 PATCH /v3/services/<s> {"service":{"name":"x"}} => service.updated <s> service_id=<s>
	e=endpoint.id 201 POST /v3/endpoints {"endpoint":{"service_id":"<s>","interface":"public","url":"http://e.test"}} => endpoint.created <e>
	200 PATCH /v3/endpoints/<e> {"endpoint":{"enabled":false}} => endpoint.updated <e> endpoint_id=<e>
	200 PATCH /v3/endpoints/<e> {"endpoint":{"region":"south"}} => endpoint.updated <e> endpoint_id=<e> | region.created south
	204 PUT /v3/OS-EP-FILTER/projects/<p>/endpoints/<e> => endpoint_to_project.created <e> endpoint_id=<e> project_id=<p>
	eg=endpoint_group.id 201 POST /v3/OS-EP-FILTER/endpoint_groups {"endpoint_group":{"name":"eg","filters":{"interface":"admin"}}} => endpoint_group.created <eg>
	200 PATCH /v3/OS-EP-FILTER/endpoint_groups/<eg> {"endpoint_group":{"name":"x"}} => endpoint_group.updated <eg> endpoint_group_id=<eg>
	204 PUT /v3/OS-EP-FILTER/endpoint_groups/<eg>/projects/<p> => endpoint_group_to_project.created <p> endpoint_group_id=<eg> project_id=<p>
	po=policy.id 201 POST /v3/policies {"policy":{"type":"t","blob":"b"}} => policy.created <po>
	200 PATCH /v3/policies/<po> {"policy":{"blob":"c"}} => policy.updated <po> policy_id=<po>
	rl=registered_limits.0.id 201 POST /v3/registered_limits {"registered_limits":[{"service_id":"<s>","resource_name":"a","default_limit":1}]} => registered_limits.created <rl>
	200 PATCH /v3/registered_limits/<rl> {"registered_limit":{"default_limit":2}} => registered_limit.updated <rl> registered_limit_id=<rl>
	l=limits.0.id 201 POST /v3/limits {"limits":[{"service_id":"<s>","resource_name":"a","project_id":"<p>","resource_limit":1}]} => limits.created <l>
	200 PATCH /v3/limits/<l> {"limit":{"resource_limit":2}} => limit.updated <l> limit_id=<l>
	c=credential.id 201 POST /v3/credentials {"credential":{"user_id":"<u>","type":"cert","blob":"b"}} => credential.created <c>
	200 PATCH /v3/credentials/<c> {"credential":{"blob":"c"}} => credential.updated <c> credential_id=<c>`

const auditedDeletions = `
	204 DELETE /v3/credentials/<c> => credential.deleted <c> credential_id=<c>
	204 DELETE /v3/limits/<l> => limit.deleted <l> limit_id=<l>
	204 DELETE /v3/registered_limits/<rl> => registered_limit.deleted <rl> registered_limit_id=<rl>
	204 DELETE /v3/policies/<po> => policy.deleted <po> policy_id=<po>
	204 DELETE /v3/OS-EP-FILTER/endpoint_groups/<eg>/projects/<p> => endpoint_group_from_project.deleted <p> endpoint_group_id=<eg> project_id=<p>
	204 DELETE /v3/OS-EP-FILTER/endpoint_groups/<eg> => endpoint_group.deleted <eg> endpoint_group_id=<eg>
	204 DELETE /v3/OS-EP-FILTER/projects/<p>/endpoints/<e> => endpoint_from_project.deleted <e> endpoint_id=<e> project_id=<p>
	204 DELETE /v3/endpoints/<e> => endpoint.deleted <e> endpoint_id=<e>
	204 DELETE /v3/services/<s> => service.deleted <s> service_id=<s>
	204 DELETE /v3/regions/west => region.deleted west region_id=west
	204 DELETE /v3/roles/<r>/implies/<reader> => implied_role.deleted <reader> implied_role_id=<reader> prior_role_id=<r>
	204 DELETE /v3/roles/<r> => role.deleted <r> role_id=<r>
	204 DELETE /v3/groups/<g>/users/<u> => group.updated <g> group_id=<g> user_id=<u>
	204 DELETE /v3/groups/<g> => group.deleted <g> group_id=<g>
	204 DELETE /v3/users/<u> => user.deleted <u> user_id=<u>
	204 DELETE /v3/projects/<p>/tags/b => project.updated <p> project_id=<p> value=b
	204 DELETE /v3/projects/<p>/tags => project.updated <p> project_id=<p>
	204 DELETE /v3/projects/<p> => project.deleted <p> project_id=<p>
	204 DELETE /v3/domains/<d>/config/ldap/suffix => domain_config.deleted <d> domain_id=<d> group=ldap option=suffix
	204 DELETE /v3/domains/<d>/config/ldap => domain_config.deleted <d> domain_id=<d> group=ldap
	204 DELETE /v3/domains/<d>/config => domain_config.deleted <d> domain_id=<d>
	200 PATCH /v3/domains/<d> {"domain":{"enabled":false}} => domain.updated <d> domain_id=<d>
	204 DELETE /v3/domains/<d> => domain.deleted <d> domain_id=<d>`

func (w *auditWalk) walkGrants() {
	for actor, actorID := range map[string]string{"users/<u>": "user_id=<u>", "groups/<g>": "group_id=<g>"} {
		for target, targetID := range map[string]string{"projects/<p>": "project_id=<p>", "domains/<d>": "domain_id=<d>", "system": ""} {
			path := target + "/" + actor + "/roles/<r>"
			ids := "<r> " + strings.TrimSpace(strings.Join(slices.Sorted(slices.Values([]string{actorID, targetID, "role_id=<r>"})), " "))
			w.putAndDelete("/v3/"+path, "role_assignment", ids)
			if target != "system" {
				w.putAndDelete("/v3/OS-INHERIT/"+path+"/inherited_to_projects", "role_assignment", ids)
			}
		}
	}
	const policy = "/v3/policies/<po>/OS-ENDPOINT-POLICY"
	w.putAndDelete(policy+"/endpoints/<e>", "policy_association_for_endpoint", "<e> endpoint_id=<e> policy_id=<po>")
	w.putAndDelete(policy+"/services/<s>", "policy_association_for_service", "<s> policy_id=<po> service_id=<s>")
	w.putAndDelete(policy+"/services/<s>/regions/west", "policy_association_for_region_and_service", "west policy_id=<po> region_id=west service_id=<s>")
}

func (w *auditWalk) walkFederation() {
	const rules = `{"mapping":{"rules":[{"local":[{"user":{"name":"{0}"}}],"remote":[{"type":"NAME"}]}]}}`
	assertion := `{"auth":{"identity":{"methods":["token"],"token":{"id":"` + w.Admin.Token + `"}},"scope":{"service_provider":{"id":"sp"}}}}`
	w.walk(`
		201 PUT /v3/OS-FEDERATION/mappings/m ` + rules + ` => mapping.created m mapping_id=m
		200 PATCH /v3/OS-FEDERATION/mappings/m ` + rules + ` => mapping.updated m mapping_id=m
		201 PUT /v3/OS-FEDERATION/identity_providers/i {"identity_provider":{"domain_id":"<d>"}} => identity_provider.created i idp_id=i
		200 PATCH /v3/OS-FEDERATION/identity_providers/i {"identity_provider":{"enabled":true}} => identity_provider.updated i idp_id=i
		201 PUT /v3/OS-FEDERATION/identity_providers/i/protocols/x {"protocol":{"mapping_id":"m"}} => protocol.created x idp_id=i protocol_id=x
		200 PATCH /v3/OS-FEDERATION/identity_providers/i/protocols/x {"protocol":{"mapping_id":"m"}} => protocol.updated x idp_id=i protocol_id=x
		201 PUT /v3/OS-FEDERATION/service_providers/sp {"service_provider":{"auth_url":"https://a.test","sp_url":"https://a.test"}} => service_provider.created sp sp_id=sp
		200 PATCH /v3/OS-FEDERATION/service_providers/sp {"service_provider":{"enabled":true}} => service_provider.updated sp sp_id=sp
		200 POST /v3/auth/OS-FEDERATION/saml2 ` + assertion + ` => saml_assertion.created sp
		200 POST /v3/auth/OS-FEDERATION/saml2/ecp ` + assertion + ` => saml_assertion.created sp
		204 DELETE /v3/OS-FEDERATION/service_providers/sp => service_provider.deleted sp sp_id=sp
		204 DELETE /v3/OS-FEDERATION/identity_providers/i/protocols/x => protocol.deleted x idp_id=i protocol_id=x
		204 DELETE /v3/OS-FEDERATION/identity_providers/i => identity_provider.deleted i idp_id=i
		204 DELETE /v3/OS-FEDERATION/mappings/m => mapping.deleted m mapping_id=m`)
}

func (w *auditWalk) walkDelegations() {
	const application = `{"application_credential":{"name":"a","access_rules":[{"service":"s","method":"GET","path":"/"}]}}`
	w.walk(`
		t=trust.id 201 POST /v3/OS-TRUST/trusts {"trust":{"trustor_user_id":"<root>","trustee_user_id":"<u>"}} => OS-TRUST:trust.created <t>
		204 DELETE /v3/OS-TRUST/trusts/<t> => OS-TRUST:trust.deleted <t> trust_id=<t>
		a=application_credential.id 201 POST /v3/users/<root>/application_credentials ` + application + ` => application_credential.created <a> user_id=<root>
		204 DELETE /v3/users/<root>/application_credentials/<a> => application_credential.deleted <a> application_credential_id=<a> user_id=<root>`)
	w.IDs["rule"] = w.SendAsAdmin("200 GET /v3/users/<root>/access_rules").Text("access_rules.0.id")
	w.walk("204 DELETE /v3/users/<root>/access_rules/<rule> => access_rule.deleted <rule> access_rule_id=<rule> user_id=<root>")
	for root, status := range map[string]int{"/v3": 201, "/v2.0": 200} {
		w.walk(fmt.Sprintf(`
			k=credential.access %d POST %s/users/<root>/credentials/OS-EC2 {"tenant_id":"<home>"} => credential.created <k> user_id=<root>
			204 DELETE %[2]s/users/<root>/credentials/OS-EC2/<k> => credential.deleted <k> credential_id=<k> user_id=<root>`, status, root))
	}

	l := &apitest.Lending{Cloud: w.Cloud, ProjectID: w.IDs["home"], Owner: w.Admin}
	consumer := l.Consumer()
	w.expect("a consumer", "OS-OAUTH1:consumer.created "+consumer.ID)
	request := l.RequestToken(consumer)
	w.expect("a request token", "OS-OAUTH1:request_token.created "+request.ID)
	verifier := l.Authorize(request, "admin").Text("token.oauth_verifier")
	w.expect("its authorization", "OS-OAUTH1:request_token.updated "+request.ID+" request_token_id="+request.ID)
	w.IDs["consumer"], w.IDs["access"] = consumer.ID, l.OAuthPairOf(l.Redeem(consumer, request, verifier)).ID
	w.expect("an access token", "OS-OAUTH1:access_token.created <access>")
	w.walk(`
		204 DELETE /v3/users/<root>/OS-OAUTH1/access_tokens/<access> => OS-OAUTH1:access_token.deleted <access> access_token_id=<access> user_id=<root>
		200 PATCH /v3/OS-OAUTH1/consumers/<consumer> {"consumer":{"description":"x"}} => OS-OAUTH1:consumer.updated <consumer> consumer_id=<consumer>
		204 DELETE /v3/OS-OAUTH1/consumers/<consumer> => OS-OAUTH1:consumer.deleted <consumer> consumer_id=<consumer>`)
}

func (w *auditWalk) walkKDS() {
	key := `{"key":"` + base64.StdEncoding.EncodeToString(make([]byte, 16)) + `"}`
	for _, root := range []string{"/v1", "/v3/OS-KDS", "/v3"} {
		for _, method := range []string{"PUT", "POST"} {
			w.walk(fmt.Sprintf("201 %s %s/keys/k %s => kds_key.created k name=k\n204 DELETE %[2]s/keys/k => kds_key.deleted k name=k", method, root, key))
			if root != "/v3" {
				w.walk(fmt.Sprintf("201 %s %s/groups/g => kds_group.created g name=g\n204 DELETE %[2]s/groups/g => kds_group.deleted g name=g", method, root))
			}
		}
	}
}

// walkV2 wants the events of each request's twins in v3, as the lines above have them.
func (w *auditWalk) walkV2() {
	w.IDs["m"] = "9fe2ff9ee4384b1894a90878d3e92bab" // _member_
	const (
		grant    = " <r> project_id=<p> role_id=<r> user_id=<v>"
		updated  = "user.updated <v> user_id=<v>"
		onP      = " <m> project_id=<p> role_id=<m> user_id=<v>"
		onTenant = " <m> project_id=<tenant> role_id=<m> user_id=<v>"
		member   = "role.created <m> | implied_role.created <member> implied_role_id=<member> prior_role_id=<m>"
	)
	w.walk(`
		tenant=tenant.id 200 POST /v2.0/tenants {"tenant":{"name":"tenant"}} => project.created <tenant>
		200 PUT /v2.0/tenants/<tenant> {"tenant":{"description":"x"}} => project.updated <tenant> project_id=<tenant>
		200 POST /v2.0/tenants/<tenant> {"tenant":{"description":"y"}} => project.updated <tenant> project_id=<tenant>
		v=user.id 200 POST /v2.0/users {"user":{"name":"v","tenantId":"<p>"}} => user.created <v> | ` + member + ` | role_assignment.created` + onP + `
		200 PUT /v2.0/users/<v> {"user":{"tenantId":"<tenant>"}} => ` + updated + ` | role_assignment.deleted` + onP + ` | role_assignment.created` + onTenant + `
		404 PUT /v2.0/users/<v> {"user":{"tenantId":"none"}} => ` + updated + ` failure
		200 PUT /v2.0/users/<v>/tenant {"user":{"tenantId":null}} => ` + updated + ` | role_assignment.deleted` + onTenant + `
		200 PUT /v2.0/users/<v>/OS-KSADM/tenant {"user":{"tenantId":"<p>"}} => ` + updated + ` | role_assignment.created` + onP + `
		200 PUT /v2.0/users/<v>/enabled {"user":{"enabled":true}} => ` + updated + `
		200 PUT /v2.0/users/<v>/OS-KSADM/enabled {"user":{"enabled":true}} => ` + updated + `
		200 PUT /v2.0/users/<v>/password {"user":{"password":"a"}} => ` + updated + `
		200 PUT /v2.0/users/<v>/OS-KSADM/password {"user":{"password":"b"}} => ` + updated + `
		200 PUT /v2.0/tenants/<p>/users/<v>/roles/OS-KSADM/<r> => role_assignment.created` + grant + `
		204 DELETE /v2.0/tenants/<p>/users/<v>/roles/OS-KSADM/<r> => role_assignment.deleted` + grant + `
		200 POST /v2.0/users/<v>/roleRefs {"role":{"tenantId":"<p>","roleId":"<r>"}} => role_assignment.created` + grant + `
		409 POST /v2.0/users/<v>/roleRefs {"role":{"tenantId":"<p>","roleId":"<r>"}} => role_assignment.created` + grant + ` failure
		204 DELETE /v2.0/users/<v>/roleRefs/roleId=<r>&tenantId=<p>&userId=<v> => role_assignment.deleted` + grant + `
		501 PUT /v2.0/users/<v>/roles/OS-KSADM/<r> => role_assignment.created <r> role_id=<r> user_id=<v> failure
		501 DELETE /v2.0/users/<v>/roles/OS-KSADM/<r> => role_assignment.deleted <r> role_id=<r> user_id=<v> failure
		old=role.id 200 POST /v2.0/OS-KSADM/roles {"role":{"name":"old"}} => role.created <old>
		204 DELETE /v2.0/OS-KSADM/roles/<old> => role.deleted <old> role_id=<old>
		svc=OS-KSADM:service.id 200 POST /v2.0/OS-KSADM/services {"OS-KSADM:service":{"type":"image"}} => service.created <svc>`)

	apitest.V2ChangePassword(w.Issue(w.IDs["v"], w.OnProject("p")), w.IDs["v"], "b", "c").Expect(200)
	w.expect("OS-KSCRUD", updated)

	w.IDs["legacy"] = w.SendAsAdmin(`200 POST /v2.0/endpoints {"endpoint":{"service_id":"<svc>","region":"north","publicurl":"http://a.test","adminurl":"http://b.test"}}`).
		Text("endpoint.id")
	parts := w.SendAsAdmin("200 GET /v3/endpoints?service_id=<svc>")
	w.IDs["e0"], w.IDs["e1"] = parts.Text("endpoints.0.id"), parts.Text("endpoints.1.id")
	w.expect("POST /v2.0/endpoints", "region.created north | endpoint.created <e0> legacy_id=<legacy> | endpoint.created <e1> legacy_id=<legacy>")
	w.walk(`
		204 DELETE /v2.0/endpoints/<legacy> => endpoint.deleted <e0> endpoint_id=<e0> legacy_id=<legacy> | endpoint.deleted <e1> endpoint_id=<e1> legacy_id=<legacy>
		204 DELETE /v2.0/OS-KSADM/services/<svc> => service.deleted <svc> service_id=<svc>
		204 DELETE /v2.0/users/<v> => user.deleted <v> user_id=<v>
		204 DELETE /v2.0/tenants/<tenant> => project.deleted <tenant> project_id=<tenant>`)
}

func (w *auditWalk) walkTokens() {
	for _, path := range []string{"/v3/auth/tokens", "/v2.0/tokens/<token>"} {
		w.IDs["token"] = w.Issue(w.IDs["u"], apitest.Unscoped).Token
		auditID := w.Admin.Validate(w.IDs["token"]).Text("token.audit_ids.0")
		w.Send(w.Admin.With("X-Subject-Token", w.IDs["token"]), "204 DELETE "+path)
		w.expect(path, "token.deleted "+auditID+" user_id=<u>")
	}
	created := w.SendAsAdmin(`201 POST /v3/OS-REVOKE/events {"event":{"user_id":"<u>","project_id":"<p>"}}`)
	eventID := strings.TrimPrefix(created.Header.Get("Location"), apitest.URL+"/v3/OS-REVOKE/events/")
	w.expect("a revocation event", "revoke_event.created "+eventID+" project_id=<p> user_id=<u>")
}
