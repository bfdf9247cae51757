package kds_test

import (
	"context"
	"crypto/rand"
	"encoding/base64"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"

	"github.com/quoin-identity/quoin/engine"
	"github.com/quoin-identity/quoin/httpapi"
	"github.com/quoin-identity/quoin/kds"
)

// Two services exchange a message and an answer.
func Example() {
	ctx := context.Background()
	url, setKey, stop := startQuoin(ctx)
	defer stop()

	scheduler := must(kds.New(kds.Config{URL: url, Name: "scheduler.host1", Key: setKey("scheduler.host1")}))
	compute := must(kds.New(kds.Config{URL: url, Name: "compute.host2", Key: setKey("compute.host2")}))

	// What Seal returns can go over any queue or socket.
	sealed := must(scheduler.Seal(ctx, "compute.host2", []byte("start instance 42")))
	order := must(compute.Open(ctx, sealed))
	fmt.Printf("%s says: %s\n", order.Source, order.Body)

	sealed = must(compute.Seal(ctx, order.Source, []byte("it is running")))
	answer := must(scheduler.Open(ctx, sealed))
	fmt.Printf("%s says: %s\n", answer.Source, answer.Body)

	// Output:
	// scheduler.host1 says: start instance 42
	// compute.host2 says: it is running
}

// startQuoin stands in for quoin serve, and setKey for quoin kds set.
func startQuoin(ctx context.Context) (url string, setKey func(name string) []byte, stop func()) {
	password, admin := rand.Text(), engine.Ref{Name: "admin", DomainID: "default"}
	e := must(engine.Open(ctx, engine.Config{InMemory: true, AdminPassword: password, Log: slog.New(slog.DiscardHandler)}))
	server := httptest.NewServer(must(httpapi.New(e, httpapi.Options{})))
	token, _, err := e.Authenticate(ctx, engine.Login{User: admin, Password: password, Scope: engine.ProjectScope(admin)})
	check(err)

	setKey = func(name string) []byte {
		key := make([]byte, 16)
		rand.Read(key)
		body := fmt.Sprintf(`{"key":%q}`, base64.StdEncoding.EncodeToString(key))
		request := must(http.NewRequestWithContext(ctx, http.MethodPut, server.URL+"/v1/keys/"+name, strings.NewReader(body)))
		request.Header.Set("X-Auth-Token", token)
		response, err := server.Client().Do(request)
		check(err)
		check(response.Body.Close())
		return key
	}
	return server.URL + "/v1", setKey, func() {
		server.Close()
		check(e.Close())
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}
