package processtest

import (
	"fmt"
	"net/http"

	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

// Login is the password login of a user of the default domain, on the project of the same name.
func Login(name string) Request {
	named := fmt.Sprintf(`"name":%q,"domain":{"id":"default"}`, name)
	body := fmt.Sprintf(`{"auth":{"identity":{"methods":["password"],"password":{"user":{%s,"password":%q}}},"scope":{"project":{%[1]s}}}}`, named, apitest.Password)
	return Request{Method: http.MethodPost, Path: "/v3/auth/tokens", Body: body}
}

// LogIn returns the token of [Login].
func (s *Server) LogIn(name string) (token string) {
	s.T.Helper()
	return s.Expect(http.StatusCreated, Login(name)).Token
}

// Admin makes requests of one server, with a token of the admin's.
type Admin struct {
	*Server
	Token string
}

// Admin logs the admin in.
func (s *Server) Admin() Admin {
	s.T.Helper()
	return Admin{s, s.LogIn("admin")}
}

// Do stops the test unless a request gets a status.
func (a Admin) Do(status int, method, path, body string) Response {
	a.T.Helper()
	return a.Expect(status, Request{Method: method, Path: path, Caller: a.Token, Body: body})
}

// OnToken validates or revokes a token, and stops the test unless that gets a status.
func (a Admin) OnToken(status int, method, subject string) {
	a.T.Helper()
	a.Expect(status, Request{Method: method, Path: "/v3/auth/tokens", Caller: a.Token, Subject: subject})
}

// Member is a user with a role on a project of the same name.
type Member struct{ ID, ProjectID, UserPath, ProjectPath, GrantPath string }

// AddMember makes one who can use [Login].
func (a Admin) AddMember(name string) Member {
	a.T.Helper()
	user := a.Do(http.StatusCreated, http.MethodPost, "/v3/users", fmt.Sprintf(`{"user":{"name":%q,"password":%q}}`, name, apitest.Password)).Text("user.id")
	project := a.Do(http.StatusCreated, http.MethodPost, "/v3/projects", fmt.Sprintf(`{"project":{"name":%q}}`, name)).Text("project.id")
	role := a.Do(http.StatusOK, http.MethodGet, "/v3/roles?name=member", "").Text("roles.0.id")
	m := Member{user, project, "/v3/users/" + user, "/v3/projects/" + project, "/v3/projects/" + project + "/users/" + user + "/roles/" + role}
	a.Do(http.StatusNoContent, http.MethodPut, m.GrantPath, "")
	return m
}
