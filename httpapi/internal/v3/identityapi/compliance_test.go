package identityapi_test

import (
	"strings"
	"testing"
	"time"

	"github.com/quoin-identity/quoin/engine"
	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

const complianceDay = 24 * time.Hour

// account is a user whose password is "first1", in a cloud with compliance rules.
type account struct {
	*apitest.Lending
	id string
}

func newAccount(t *testing.T, rules engine.Compliance) account {
	l := apitest.NewLending(t, func(s *apitest.Setup) { s.Engine.Compliance = rules })
	return account{l, l.Create("user", `"name":"u","password":"first1"`)}
}

func (a account) logIn(password string) *apitest.Response {
	return a.Login(a.id, password, apitest.Unscoped)
}

func (a account) change(original, next string) *apitest.Response {
	return a.As("").Post("/v3/users/"+a.id+"/password", `{"user":{"original_password":%q,"password":%q}}`, original, next)
}

func (a account) patch(fields string) *apitest.Response {
	return a.Admin.Patch("/v3/users/"+a.id, `{"user":{%s}}`, fields)
}

func (a account) exempt(option string) { a.patch(`"options":{"` + option + `":true}`).Expect(200) }

func (a account) wait(d time.Duration) {
	a.Advance(d)
	a.RenewAdmin()
}

func TestWrongPasswordsInARowLockAUserOutForAWhile(t *testing.T) {
	a := newAccount(t, engine.Compliance{LockoutAttempts: 2, LockoutDuration: time.Minute})
	for range 2 { // a right password starts the count again
		a.logIn("wrong").Expect(401)
		a.logIn("first1").Expect(201)
	}
	a.logIn("wrong").Expect(401)
	a.change("wrong", "next").Expect(401)
	a.logIn("first1").Expect(401)
	a.change("first1", "next").Expect(401)
	a.Advance(59 * time.Second)
	a.logIn("wrong").Expect(401) // which does not prolong the lock
	a.Advance(time.Second)
	a.logIn("wrong").Expect(401)
	a.logIn("first1").Expect(201)
}

func TestALockWithoutADurationNeedsAnAdministrator(t *testing.T) {
	a := newAccount(t, engine.Compliance{LockoutAttempts: 1})
	a.logIn("wrong").Expect(401)
	a.wait(365 * complianceDay)
	a.logIn("first1").Expect(401)
	a.patch(`"enabled":true`).Expect(200)
	a.logIn("first1").Expect(201)
	a.exempt("ignore_lockout_failure_attempts")
	a.logIn("wrong").Expect(401)
	a.logIn("first1").Expect(201)
}

func TestUnknownWrongLockedAndDisabledGetOneAnswerAfterOneHash(t *testing.T) {
	a := newAccount(t, engine.Compliance{LockoutAttempts: 1})
	disabled := a.Create("user", `"name":"off","password":"first1"`)
	a.Login(disabled, "first1", apitest.Unscoped).Expect(201)
	a.Admin.Patch("/v3/users/"+disabled, `{"user":{"enabled":false}}`).Expect(200)
	a.logIn("first1").Expect(201)
	want := a.Login("unknown", "first1", apitest.Unscoped).Expect(401).Body
	for _, try := range [][2]string{{"unknown", "x"}, {a.id, "wrong"}, {a.id, "first1"}, {disabled, "first1"}, {a.TrusteeID, ""}} {
		before := a.Node.Logins.Hasher.SlowHashes()
		got := a.Login(try[0], try[1], apitest.Unscoped).Expect(401).Body
		if hashes := a.Node.Logins.Hasher.SlowHashes() - before; got != want || hashes != 1 || strings.Contains(got, try[0]) {
			t.Errorf("%q: %s after %d hashes", try, got, hashes)
		}
	}
}

func TestAWrongGuessEndsTheQuickCheckOfAPassword(t *testing.T) {
	a := newAccount(t, engine.Compliance{})
	a.logIn("first1").Expect(201)
	a.logIn("wrong").Expect(401)
	before := a.Node.Logins.Hasher.SlowHashes()
	a.logIn("first1").Expect(201)
	if a.Node.Logins.Hasher.SlowHashes() == before {
		t.Error("a guesser can test passwords without waiting for a hash")
	}
}

func TestAnExpiredPasswordCanOnlyBeChanged(t *testing.T) {
	a := newAccount(t, engine.Compliance{PasswordLifetime: 90 * complianceDay})
	a.logIn("first1").Expect(201).Has("token.user.password_expires_at", `"2030-05-30T12:00:00.000000"`)
	a.Admin.Get("/v3/users?password_expires_at=lt:2030-06-01T00:00:00Z").Lists("users.#.id", a.id)
	a.Admin.Get("/v3/users?password_expires_at=gt:2030-06-01T00:00:00Z").Has("users", "[]")
	a.wait(90 * complianceDay)
	a.logIn("first1").Expect(401).Lists("error.message", "The password is expired and needs to be changed for user: "+a.id+".")
	a.logIn("wrong").Expect(401).Lists("error.message", "The request you have made requires authentication.")
	a.change("first1", "second").Expect(204)
	a.logIn("second").Expect(201)
	a.wait(90 * complianceDay)
	a.exempt("ignore_password_expiry")
	a.logIn("second").Expect(201)
}

func TestAPasswordThatAnAdministratorSetMustBeChangedFirst(t *testing.T) {
	a := newAccount(t, engine.Compliance{ChangeOnFirstUse: true})
	a.logIn("first1").Expect(401)
	a.change("first1", "own").Expect(204)
	a.logIn("own").Expect(201)
	a.patch(`"password":"reset"`).Expect(200)
	a.logIn("reset").Expect(401)
	a.patch(`"password":"reset","options":{"ignore_change_password_upon_first_use":true}`).Expect(200)
	a.logIn("reset").Expect(201)
}

func TestTheHistoryBindsTheUserAndNotTheAdministrator(t *testing.T) {
	a := newAccount(t, engine.Compliance{PasswordHistory: 2})
	a.change("wrong", "second").Expect(401)
	a.change("first1", "first1").Expect(400)
	a.change("first1", "second").Expect(204)
	a.change("second", "first1").Expect(400)
	a.change("second", "third").Expect(204)
	a.change("third", "first1").Expect(204)
	a.patch(`"password":"third"`).Expect(200)
	a.logIn("third").Expect(201)
}

func TestAUsersOwnPasswordMustAgeAndCanBeLocked(t *testing.T) {
	a := newAccount(t, engine.Compliance{PasswordMinAge: complianceDay})
	a.change("first1", "second").Expect(204)
	a.change("second", "third").Expect(400)
	a.wait(complianceDay)
	a.change("second", "third").Expect(204)
	a.wait(complianceDay)
	a.exempt("lock_password")
	a.change("third", "fourth").Expect(400)
	a.patch(`"password":"fourth"`).Expect(200)
}

func TestEveryNewPasswordMustMatchThePattern(t *testing.T) {
	a := newAccount(t, engine.Compliance{PasswordPattern: `(?=.*\d)[a-z].{5,}$`, PasswordHint: "six characters and a digit"})
	for _, bad := range []string{"nodigits", "a1", "-begins1badly"} {
		a.change("first1", bad).Expect(400).Lists("error.message", "The password does not match the requirements: six characters and a digit.")
		a.patch(`"password":"` + bad + `"`).Expect(400)
		a.Admin.Post("/v3/users", `{"user":{"name":"new","password":%q}}`, bad).Expect(400)
	}
	a.change("first1", "second2").Expect(204)
}

func TestAnIdleUserIsDisabledUntilAnAdministratorEnablesIt(t *testing.T) {
	a := newAccount(t, engine.Compliance{IdleLimit: 90 * complianceDay})
	a.Admin.Patch("/v3/users/"+a.AdminID(), `{"user":{"options":{"ignore_user_inactivity":true}}}`).Expect(200)
	for range 2 {
		a.wait(89 * complianceDay)
		a.logIn("first1").Expect(201)
		before := a.Node.DB.Snapshot().Revision()
		a.logIn("first1").Expect(201)
		if a.Node.DB.Snapshot().Revision() != before {
			t.Error("a second login wrote again")
		}
	}
	a.wait(90 * complianceDay)
	a.logIn("first1").Expect(401)
	a.Admin.Get("/v3/users/"+a.id).Has("user.enabled", "false")
	a.Wait(0)
	a.Admin.Get("/v3/users?enabled=true").Lists("users.#.name", "admin")
	a.patch(`"enabled":true`).Expect(200)
	a.logIn("first1").Expect(201)
}
