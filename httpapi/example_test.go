package httpapi_test

import (
	"context"
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"
	"strings"

	"github.com/quoin-identity/quoin/engine"
	"github.com/quoin-identity/quoin/httpapi"
)

// An API is a handler, so it can share a server with your own routes.
func Example() {
	ctx := context.Background()
	e, err := engine.Open(ctx, engine.Config{InMemory: true, AdminPassword: "correct horse"})
	if err != nil {
		log.Fatal(err)
	}
	api, err := httpapi.New(e, httpapi.Options{PublicURL: "https://cloud.example/identity"})
	if err != nil {
		log.Fatal(err)
	}
	mux := http.NewServeMux()
	mux.Handle("/identity/", api)

	login := `{"auth": {"identity": {"methods": ["password"], "password":
		{"user": {"name": "admin", "domain": {"name": "Default"}, "password": "correct horse"}}}}}`
	reply := httptest.NewRecorder()
	mux.ServeHTTP(reply, httptest.NewRequestWithContext(ctx, http.MethodPost, "/identity/v3/auth/tokens", strings.NewReader(login)))

	token, err := e.Validate(reply.Header().Get("X-Subject-Token"))
	fmt.Println(reply.Code, token.User().Name, err)
	if err := e.Close(); err != nil {
		log.Fatal(err)
	}
	// Output: 201 admin <nil>
}
