package node

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/quoin-identity/quoin/internal/model/catalog"
	"github.com/quoin-identity/quoin/internal/model/delegation"
	"github.com/quoin-identity/quoin/internal/model/identity"
	"github.com/quoin-identity/quoin/internal/storage/memstore"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/storage/store"
)

func TestAStateStartsOnlyWithEachHookBoundOnce(t *testing.T) {
	start := func(bindings []state.Binding) error {
		db := state.New(memstore.New(store.Limits{Ops: 16, Bytes: 1 << 20}), time.Now, bindings...)
		return errors.Join(db.Start(t.Context()), db.Close())
	}
	if err := start(Hooks()); err != nil {
		t.Fatal(err)
	}
	for i, binding := range Hooks() {
		if err := start(slices.Delete(Hooks(), i, i+1)); err == nil || !strings.Contains(err.Error(), "bound 0 times") {
			t.Errorf("without binding %d: %v", i, err)
		}
		if err := start(append(Hooks(), binding)); err == nil || !strings.Contains(err.Error(), "bound 2 times") {
			t.Errorf("with binding %d twice: %v", i, err)
		}
	}
}

func TestADraftDoesNotSkipAHookThatItLacks(t *testing.T) {
	saveService := func(bindings ...state.Binding) (stopped any) {
		defer func() { stopped = recover() }()
		if err := catalog.Services.Put(state.NewDraft(time.Now, bindings...), &catalog.Service{ID: "s"}); err != nil {
			t.Error(err)
		}
		return nil
	}
	if stopped := saveService(Hooks()...); stopped != nil {
		t.Errorf("with the hooks: %v", stopped)
	}
	if stopped := saveService(); !strings.Contains(fmt.Sprint(stopped), "catalog.BeforeChange") {
		t.Errorf("without the hooks: %v", stopped)
	}
}

// The order of a cascade is that of the tables' declarations, which an edit can change unawares.
func TestDeletingAUserDeletesApplicationCredentialsBeforeTheirRules(t *testing.T) {
	tx, u := state.NewDraft(time.Now, Hooks()...), &identity.User{ID: "u"}
	err := errors.Join(
		identity.Users.Put(tx, u),
		delegation.Rules.Put(tx, &delegation.AccessRule{ID: "r", UserID: u.ID}),
		delegation.ApplicationCredentials.Put(tx, &delegation.ApplicationCredential{
			Delegation: delegation.Delegation{ID: "a", UserID: u.ID}, RuleIDs: []string{"r"},
		}),
		identity.Users.Delete(tx, u),
	)
	if err != nil || delegation.Rules.Find(tx, "r") != nil {
		t.Errorf("the rule has outlived its user: %v", err)
	}
}
