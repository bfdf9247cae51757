package engine_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"time"

	"github.com/quoin-identity/quoin/engine"
)

// A token's whole life. Give a DataDir in place of InMemory to keep the data.
func Example() {
	ctx := context.Background()
	e, err := engine.Open(ctx, engine.Config{InMemory: true, AdminPassword: "correct horse"})
	if err != nil {
		log.Fatal(err)
	}

	text, _, err := e.Authenticate(ctx, engine.Login{
		User:     engine.Ref{Name: "admin", DomainName: "Default"},
		Password: "correct horse",
		Scope:    engine.ProjectScope(engine.Ref{Name: "admin", DomainName: "Default"}),
	})
	if err != nil {
		log.Fatal(err)
	}

	token, err := e.Validate(text)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(token.User().Name, "may read:", token.HasRole("reader"))

	if err := e.Revoke(ctx, text); err != nil {
		log.Fatal(err)
	}
	_, err = e.Validate(text)
	fmt.Println("revoked:", errors.Is(err, engine.ErrRevoked))

	if err := e.Close(); err != nil {
		log.Fatal(err)
	}
	// Output:
	// admin may read: true
	// revoked: true
}

// One token can be exchanged for another with a different scope.
func ExampleEngine_Authenticate() {
	ctx := context.Background()
	e, err := engine.Open(ctx, engine.Config{InMemory: true, AdminPassword: "correct horse"})
	if err != nil {
		log.Fatal(err)
	}
	admin := engine.Ref{Name: "admin", DomainID: "default"}

	_, _, err = e.Authenticate(ctx, engine.Login{User: admin, Password: "wrong"})
	fmt.Println("refused:", errors.Is(err, engine.ErrUnauthenticated))

	unscoped, _, err := e.Authenticate(ctx, engine.Login{User: admin, Password: "correct horse", Scope: engine.NoScope()})
	if err != nil {
		log.Fatal(err)
	}
	_, token, err := e.Authenticate(ctx, engine.Login{Token: unscoped, Scope: engine.SystemScope()})
	fmt.Println("system:", token.System(), errors.Join(err, e.Close()))
	// Output:
	// refused: true
	// system: true <nil>
}

// A service that is finishing a long job can accept a token that has expired.
func ExampleEngine_Validate() {
	ctx := context.Background()
	e, err := engine.Open(ctx, engine.Config{InMemory: true, AdminPassword: "correct horse", TokenLifetime: 10 * time.Minute})
	if err != nil {
		log.Fatal(err)
	}
	text, _, err := e.Authenticate(ctx, engine.Login{User: engine.Ref{Name: "admin", DomainID: "default"}, Password: "correct horse"})
	if err != nil {
		log.Fatal(err)
	}

	token, err := e.Validate(text, engine.AllowExpired)
	fmt.Println(token.User().Name, err)

	_, err = e.Validate("not a token")
	fmt.Println(errors.Is(err, engine.ErrInvalidToken), e.Close())
	// Output:
	// admin <nil>
	// true <nil>
}
