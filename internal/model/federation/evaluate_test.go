package federation

import (
	"errors"
	"fmt"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/quoin-identity/quoin/internal/fair"
	"github.com/quoin-identity/quoin/internal/model/identity"
	"github.com/quoin-identity/quoin/internal/model/mapping"
	"github.com/quoin-identity/quoin/internal/storage/state"
)

func TestAMappingIsParsedOnceForEachVersionAndForgottenWhenDeleted(t *testing.T) {
	tx := state.NewDraft(time.Now)
	var e Evaluator
	put := func(id, user string) {
		t.Helper()
		rules := fmt.Sprintf(`[{"remote": [{"type": "sub"}], "local": [{"user": {"name": %q}}]}]`, user)
		if err := Mappings.Put(tx, &Mapping{ID: id, Rules: rules, Version: mapping.Version1}); err != nil {
			t.Fatal(err)
		}
	}
	expect := func(id, user string) *mapping.Rules {
		t.Helper()
		result, err := e.Evaluate(tx, &Protocol{MappingID: id}, mapping.Assertion{"sub": {"someone"}}, nil)
		if err != nil || result.User.Name != user {
			t.Fatalf("got %+v, %v; want the user %s", result, err, user)
		}
		return e.parsed[id].rules
	}

	put("first", "ann")
	parsed := expect("first", "ann")
	if expect("first", "ann") != parsed {
		t.Error("an unchanged mapping was parsed again")
	}
	put("first", "bob")
	expect("first", "bob")

	if err := Mappings.Delete(tx, Mappings.Find(tx, "first")); err != nil {
		t.Fatal(err)
	}
	if _, err := e.Evaluate(tx, &Protocol{MappingID: "first"}, mapping.Assertion{"sub": {"someone"}}, nil); err == nil {
		t.Error("a deleted mapping was applied")
	}
	put("second", "cy")
	expect("second", "cy")
	if len(e.parsed) != 1 {
		t.Errorf("%d mappings are cached, and one exists", len(e.parsed))
	}
}

func TestUserIDsOfKeepsToOneProvider(t *testing.T) {
	tx := state.NewDraft(time.Now)
	providers := []string{"a", "ab", "a-", "b"}
	for _, id := range providers {
		err := errors.Join(
			Providers.Put(tx, &Provider{ID: id}),
			Protocols.Put(tx, &Protocol{ProviderID: id, ID: "saml2"}),
			identity.Users.Put(tx, &identity.User{ID: "of " + id, ProviderID: id}),
			SetFederatedUsers(tx, "of "+id, []FederatedUser{{ProviderID: id, ProtocolID: "saml2", UniqueID: "1"}, {ProviderID: id, ProtocolID: "saml2", UniqueID: "2"}}),
		)
		if err != nil {
			t.Fatal(err)
		}
	}
	for _, id := range providers {
		if got := UserIDsOf(tx, id); !slices.Equal(got, []string{"of " + id, "of " + id}) {
			t.Errorf("provider %s has %q", id, got)
		}
	}
}

func TestAllThePatternsOfAMappingShareOneBoundOnTheirTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var spent workCount
		clock, tried := patternClock{meter: &spent}, 0
		for ; clock.pace() == nil; tried++ {
			if spent <= fair.LightWork {
				t.Fatal("a pattern is tried as light work")
			}
			time.Sleep(90 * time.Millisecond)
		}
		if tried != 12 {
			t.Errorf("%d slow patterns were tried", tried)
		}
	})
}

type workCount int

func (w *workCount) Spend(units int) { *w += workCount(units) }
