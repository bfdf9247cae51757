package authapi_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/pquerna/otp/totp"

	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

const totpSeed = "GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ"

// twoFactor is a cloud whose owner has a password, a TOTP seed and some MFA rules.
type twoFactor struct{ *apitest.Lending }

func newTwoFactor(t *testing.T, rules string) twoFactor {
	l := apitest.NewLending(t)
	l.Create("credential", `"type":"totp","user_id":%q,"blob":%q`, l.OwnerID, totpSeed)
	l.Admin.Patch("/v3/users/"+l.OwnerID, `{"user":{"password":"pw","options":{"multi_factor_auth_rules":%s}}}`, rules).Expect(200)
	l.Owner = l.Issue(l.OwnerID, l.Scope())
	return twoFactor{l}
}

func (f twoFactor) password() string {
	return fmt.Sprintf(`"password":{"user":{"id":%q,"password":"pw"}}`, f.OwnerID)
}

func (f twoFactor) code(age time.Duration) string {
	code, err := totp.GenerateCode(totpSeed, f.Now().Add(-age))
	if err != nil {
		f.T.Fatal(err)
	}
	return fmt.Sprintf(`"totp":{"user":{"id":%q,"passcode":%q}}`, f.OwnerID, code)
}

// try logs in with some methods' parts, after an earlier reply's receipt if there is one.
func (f twoFactor) try(earlier *apitest.Response, parts ...string) *apitest.Response {
	client, names := f.As(""), []string{}
	if earlier != nil {
		client = client.With("Openstack-Auth-Receipt", earlier.Header.Get("Openstack-Auth-Receipt"))
	}
	for _, part := range parts {
		names = append(names, part[:strings.IndexByte(part, ':')])
	}
	return client.Post("/v3/auth/tokens", `{"auth":{"identity":{"methods":[%s],%s}}}`, strings.Join(names, ","), strings.Join(parts, ","))
}

func TestAPasscodeIsGoodForThisStepAndTheNext(t *testing.T) {
	f := newTwoFactor(t, "null")
	for age, want := range map[time.Duration]int{0: 201, 30 * time.Second: 201, time.Minute: 401, -30 * time.Second: 401} {
		f.try(nil, f.code(age)).Expect(want)
	}
	f.try(nil, fmt.Sprintf(`"totp":{"user":{"id":%q,"passcode":""}}`, f.TrusteeID)).Expect(401)
}

func TestAnMFARuleIsMetAtOnceOrThroughAReceipt(t *testing.T) {
	f := newTwoFactor(t, `[["bogus"],["password","totp"]]`)
	f.try(nil, f.code(0), f.password()).Expect(201).Lists("token.methods", "password", "totp")
	half := f.try(nil, f.password()).Expect(401).Lists("receipt.methods", "password").Lists("receipt.user.id", f.OwnerID).
		Has("required_auth_methods", `[["bogus"],["password","totp"]]`)
	f.Admin.Validate(half.Header.Get("Openstack-Auth-Receipt")).Expect(404)
	f.try(half, f.code(time.Hour)).Expect(401)
	token := f.try(half, f.code(0)).Expect(201).Lists("token.methods", "password", "totp").Client().Token
	f.Exchange(token, f.Scope()).Expect(201)
}

func TestMFARulesThatAreUnusableOrOffLetAPasswordThrough(t *testing.T) {
	f := newTwoFactor(t, `[["bogus"]]`)
	f.try(nil, f.password()).Expect(201)
	f.Admin.Patch("/v3/users/"+f.OwnerID, `{"user":{"options":{"multi_factor_auth_rules":[["totp"]],"multi_factor_auth_enabled":false}}}`).Expect(200)
	f.try(nil, f.password()).Expect(201)
}

func TestAReceiptEndsAfterFiveMinutesOrANewPassword(t *testing.T) {
	f := newTwoFactor(t, `[["password","totp"]]`)
	first := f.try(nil, f.password()).Expect(401)
	f.Advance(4 * time.Minute)
	renewed := f.try(first, f.password()).Expect(401)
	f.Advance(time.Minute + time.Second)
	f.try(first, f.code(0)).Expect(401).Has("receipt", "")
	f.try(renewed, f.code(0)).Expect(401).Has("receipt", "")

	fresh := f.try(nil, f.password()).Expect(401)
	f.Admin.Patch("/v3/users/"+f.OwnerID, `{"user":{"password":"other"}}`).Expect(200)
	f.try(fresh, f.code(0)).Expect(401).Has("receipt", "")
}

func TestAReceiptCarriesNoMoreThanItsMethodsProved(t *testing.T) {
	f := newTwoFactor(t, `[["application_credential","totp"],["token","totp"]]`)
	id := f.PostApplication(f.Owner, `,"secret":"s","roles":[{"name":"reader"}]`).Expect(201).Text("application_credential.id")
	application := fmt.Sprintf(`"application_credential":{"id":%q,"secret":"s"}`, id)
	f.try(f.try(nil, application).Expect(401), f.code(0)).Expect(401)
	f.try(f.try(nil, f.code(0)).Expect(401), application).Expect(201).Lists("token.roles.#.name", "reader")

	f.Advance(30 * time.Minute)
	half := f.try(nil, fmt.Sprintf(`"token":{"id":%q}`, f.Owner.Token)).Expect(401)
	f.try(half, f.code(0)).Expect(201).Has("token.expires_at", `"2030-03-01T13:00:00.000000Z"`).Has("token.audit_ids.#", "2")
}

func TestMethodsThatProveDifferentUsersAreRefused(t *testing.T) {
	f := newTwoFactor(t, `[["password","totp"]]`)
	admin := fmt.Sprintf(`"password":{"user":{"id":%q,"password":%q}}`, f.AdminID(), apitest.Password)
	f.try(nil, admin, f.code(0)).Expect(401).Has("receipt", "")
	f.try(nil, f.password(), fmt.Sprintf(`"token":{"id":%q}`, f.Admin.Token)).Expect(401).Has("receipt", "")
	f.try(f.try(nil, f.code(0)).Expect(401), admin).Expect(401).Has("receipt", "")
}

func TestGuessingPasscodesIsCutOffWithoutShuttingTheUserOut(t *testing.T) {
	f := newTwoFactor(t, "null")
	for i := range 10 {
		f.try(nil, f.code(time.Duration(i+1)*time.Hour)).Expect(401)
	}
	f.try(nil, f.code(0)).Expect(401)
	f.try(nil, f.code(0), f.password()).Expect(201)
	f.Advance(10 * time.Minute)
	f.try(nil, f.code(0)).Expect(201)
}

func TestAReceiptIsBoundByTheTokenThatWasGivenForIt(t *testing.T) {
	f := newTwoFactor(t, "null")
	f.Grant(f.OwnerID, "admin", apitest.OnSystem)
	exchanged, system := f.Exchange(f.Owner.Token, f.Scope()).Expect(201).Client(), f.Issue(f.OwnerID, apitest.OnSystem)
	f.Admin.Patch("/v3/users/"+f.OwnerID, `{"user":{"options":{"multi_factor_auth_rules":[["password","totp"]]}}}`).Expect(200)

	receipt := f.Exchange(exchanged.Token, f.Scope()).Expect(401)
	f.try(receipt, f.code(0)).Expect(201)
	f.Admin.With("X-Subject-Token", exchanged.Token).Delete("/v3/auth/tokens").Expect(204)
	f.try(receipt, f.code(0)).Expect(401)

	holder := f.As("").With("Openstack-Auth-Receipt", f.Exchange(system.Token, apitest.OnSystem).Expect(401).Header.Get("Openstack-Auth-Receipt"))
	const login = `{"auth":{"identity":{"methods":["totp"],%s},"scope":%s}}`
	holder.Post("/v3/auth/tokens", login, f.code(0), apitest.ScopeJSON(f.Scope())).Expect(403)
	holder.Post("/v3/auth/tokens", login, f.code(0), apitest.ScopeJSON(apitest.OnSystem)).Expect(201)
}
