package resourceapi_test

import (
	"fmt"
	"testing"

	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

func TestLimitsGoWithWhatTheyBelongTo(t *testing.T) {
	for deletion, left := range map[string]struct{ registered, limits string }{
		"204 DELETE /v3/services/<s>":              {"apart", "kept"},
		"204 DELETE /v2.0/OS-KSADM/services/<s>":   {"apart", "kept"},
		"204 DELETE /v3/regions/inner":             {"apart", "kept"},
		"204 DELETE /v3/regions/outer":             {"apart", "kept"},
		"204 DELETE /v3/projects/<p>":              {"apart cores", "kept of-domain"},
		"204 DELETE /v3/domains/<d>":               {"apart cores", "kept"},
		"403 DELETE /v3/registered_limits/<cores>": {"apart cores", "kept of-domain of-project"},
	} {
		t.Run(deletion, func(t *testing.T) {
			c := apitest.NewNamedCloud(t)
			c.Add("service", "s", `"type":"compute"`)
			c.Add("service", "other", `"type":"volume"`)
			c.Add("domain", "d")
			c.Add("project", "p", `"domain_id":"<d>"`)
			c.SendAsAdmin(`
				201 PUT /v3/regions/outer {"region":{}}
				201 PUT /v3/regions/inner {"region":{"parent_region_id":"outer"}}
				200 PATCH /v3/domains/<d> {"domain":{"enabled":false}}`)
			post := func(name, plural, fields string) {
				c.IDs[name] = c.SendAsAdmin(fmt.Sprintf(`201 POST /v3/%s {%[1]q:[{"resource_name":"cores",%s}]}`, plural, fields)).Text(plural + ".0.id")
			}
			post("cores", "registered_limits", `"service_id":"<s>","region_id":"inner","default_limit":1`)
			post("apart", "registered_limits", `"service_id":"<other>","default_limit":1`)
			post("of-project", "limits", `"service_id":"<s>","region_id":"inner","project_id":"<p>","resource_limit":1`)
			post("of-domain", "limits", `"service_id":"<s>","region_id":"inner","domain_id":"<d>","resource_limit":1`)
			post("kept", "limits", `"service_id":"<other>","project_id":"<home>","resource_limit":1`)
			c.SendAsAdmin(deletion)
			c.Lists(c.Admin, "/v3/registered_limits", left.registered)
			c.Lists(c.Admin, "/v3/limits", left.limits)
		})
	}
}
