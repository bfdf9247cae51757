package promises

import (
	"bytes"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"testing"

	"github.com/tidwall/gjson"

	"github.com/quoin-identity/quoin/internal/storage/backup"
	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
	"github.com/quoin-identity/quoin/internal/testsupport/processtest"
)

// compareData has the released binary make a cloud and a backup of it, and then crash. This tree's
// must give the same answers from both, and lose no record. Package stored has clouds with a record
// of every kind.
func compareData(t *testing.T, released, current version) {
	dir, restored, file := filepath.Join(t.TempDir(), "data"), filepath.Join(t.TempDir(), "restored"), filepath.Join(t.TempDir(), "backup")
	serve := func(v version, dir string) *processtest.Server {
		return processtest.Serve(t, v.binary, "--data", dir, "--public-url", apitest.URL)
	}
	old := serve(released, dir)
	requests := fill(old.Admin())
	var answers []processtest.Response
	for _, request := range requests {
		answers = append(answers, must(old.Send(request)))
	}
	processtest.Output(t, ".", released.binary, "backup", "--data", dir, file)
	old.Kill()
	processtest.Output(t, ".", current.binary, "restore", "--data", restored, "--master-key", filepath.Join(dir, "master.key"), file)

	for _, dir := range []string{dir, restored} {
		s := serve(current, dir)
		for i, request := range requests {
			got, want := s.Expect(answers[i].Status, request).Body, answers[i].Body
			if request.Method == http.MethodGet && !apitest.Holds(gjson.Parse(got), gjson.Parse(want)) {
				t.Errorf("%s:\ngot  %s\nwant %s", request.Path, got, want)
			}
		}
		again := filepath.Join(t.TempDir(), "backup")
		processtest.Output(t, ".", current.binary, "backup", "--data", dir, again)
		expectAll(t, keysIn(file), keysIn(again), 30)
		s.Stop()
	}
}

func keysIn(file string) map[string]bool {
	keys := map[string]bool{}
	must(backup.Read(bytes.NewReader(must(os.ReadFile(file))), func(key string, _ []byte) error {
		keys[fmt.Sprintf("the record %q", key)] = true
		return nil
	}))
	return keys
}

// fill makes records and tokens, and returns requests whose answers show them.
func fill(a processtest.Admin) (requests []processtest.Request) {
	post := func(path, body string, args ...any) processtest.Response {
		requests = append(requests, processtest.Request{Method: http.MethodGet, Path: path, Caller: a.Token})
		return a.Do(http.StatusCreated, http.MethodPost, path, fmt.Sprintf(body, args...))
	}
	m := a.AddMember("member")
	domain := post("/v3/domains", `{"domain":{"name":"Zoë's","description":"another"}}`).Text("domain.id")
	post("/v3/projects", `{"project":{"name":"child","parent_id":%q,"tags":["a","b"],"colour":"red"}}`, m.ProjectID)
	post("/v3/users", `{"user":{"name":"other","domain_id":%q,"email":"other@example.org","options":{"lock_password":true}}}`, domain)
	group := post("/v3/groups", `{"group":{"name":"staff"}}`).Text("group.id")
	role := post("/v3/roles", `{"role":{"name":"auditor"}}`).Text("role.id")
	a.Do(http.StatusNoContent, http.MethodPut, "/v3/groups/"+group+"/users/"+m.ID, "")
	a.Do(http.StatusNoContent, http.MethodPut, m.ProjectPath+"/groups/"+group+"/roles/"+role, "")
	service := post("/v3/services", `{"service":{"type":"compute"}}`).Text("service.id")
	post("/v3/endpoints", `{"endpoint":{"service_id":%q,"interface":"public","url":"http://compute.test/$(project_id)s"}}`, service)
	post("/v3/registered_limits", `{"registered_limits":[{"service_id":%q,"resource_name":"cores","default_limit":4}]}`, service)
	post("/v3/credentials", `{"credential":{"type":"totp","user_id":%q,"blob":"JBSWY3DPEHPK3PXP"}}`, m.ID)

	byRole, alone := a.LogIn("member"), a.LogIn("admin")
	post("/v3/OS-REVOKE/events", `{"event":{"role_id":%q}}`, role)
	a.OnToken(http.StatusNoContent, http.MethodDelete, alone)
	own := processtest.Admin{Server: a.Server, Token: a.LogIn("member")}
	application := own.Do(http.StatusCreated, http.MethodPost, m.UserPath+"/application_credentials",
		`{"application_credential":{"name":"c","secret":"s","access_rules":[{"service":"compute","method":"GET","path":"/servers"}]}}`)
	trust := own.Do(http.StatusCreated, http.MethodPost, "/v3/OS-TRUST/trusts",
		fmt.Sprintf(`{"trust":{"trustor_user_id":%q,"trustee_user_id":%[1]q,"project_id":%q,"roles":[{"name":"member"}]}}`, m.ID, m.ProjectID))

	tokens := []string{byRole, alone, own.Token}
	exchange := `{"auth":{"identity":{"methods":["token"],"token":{"id":%q}},"scope":%s}}`
	for _, body := range []string{
		processtest.Login("member").Body,
		fmt.Sprintf(exchange, own.Token, `"unscoped"`),
		fmt.Sprintf(exchange, a.Token, `{"system":{"all":true}}`),
		fmt.Sprintf(exchange, own.Token, `{"OS-TRUST:trust":{"id":"`+trust.Text("trust.id")+`"}}`),
		`{"auth":{"identity":{"methods":["application_credential"],"application_credential":{"secret":"s","id":"` + application.Text("application_credential.id") + `"}}}}`,
	} {
		login := processtest.Request{Method: http.MethodPost, Path: "/v3/auth/tokens", Body: body}
		requests, tokens = append(requests, login), append(tokens, a.Expect(http.StatusCreated, login).Token)
	}
	for _, token := range tokens {
		requests = append(requests, processtest.Request{Method: http.MethodGet, Path: "/v3/auth/tokens", Caller: a.Token, Subject: token})
	}
	for _, path := range []string{"/v3/role_assignments?effective", "/v3/OS-TRUST/trusts", m.UserPath + "/application_credentials"} {
		requests = append(requests, processtest.Request{Method: http.MethodGet, Path: path, Caller: a.Token})
	}
	return requests
}
