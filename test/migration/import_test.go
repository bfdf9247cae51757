package migration

import (
	"context"
	"errors"
	"net/http"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/quoin-identity/quoin/engine"
	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/format/fernet"
	"github.com/quoin-identity/quoin/internal/keystone/importer"
	"github.com/quoin-identity/quoin/internal/keystone/keystoneconf"
	db "github.com/quoin-identity/quoin/internal/keystone/keystonedb"
	"github.com/quoin-identity/quoin/internal/model/delegation"
	"github.com/quoin-identity/quoin/internal/model/identity"
	"github.com/quoin-identity/quoin/internal/node"
	"github.com/quoin-identity/quoin/internal/ops/admin"
	"github.com/quoin-identity/quoin/internal/storage/memstore"
	"github.com/quoin-identity/quoin/internal/storage/seal"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/storage/store"
	"github.com/quoin-identity/quoin/internal/storage/storeformat"
	"github.com/quoin-identity/quoin/internal/testsupport/apitest"
)

func TestHashesAreUpgradedAtTheNextLoginWithNoTokenLost(t *testing.T) {
	k := newKeystone(t)
	k.Applications = []db.Application{{InternalID: 1, ID: "app", Name: "app", Hash: hash, UserID: "u", ProjectID: "p"}}
	k.ApplicationRoles = []db.ApplicationRole{{ApplicationID: 1, RoleID: "rm"}}
	c := k.imported(func(s *apitest.Setup) { s.Engine.LoginCache = engine.Off })
	outdated := func() [2]bool {
		v := c.Node.DB.Snapshot()
		return [2]bool{identity.Users.Find(v, "u").Password.Hash.Outdated(), delegation.ApplicationCredentials.Find(v, "app").Hash.Outdated()}
	}
	c.Login("u", "wrong", apitest.Unscoped).Expect(http.StatusUnauthorized)
	if outdated() != [2]bool{true, true} {
		t.Fatal("a hash changed with no login")
	}
	var logins sync.WaitGroup
	for _, login := range []engine.Login{{User: engine.Ref{ID: "u"}, Password: apitest.Password}, {ApplicationID: "app", ApplicationSecret: apitest.Password}} {
		for range 3 { // all of which check the old hash
			logins.Go(func() {
				if _, _, err := c.Engine.Authenticate(t.Context(), login); err != nil {
					t.Error(err)
				}
			})
		}
	}
	logins.Wait()
	if outdated() != [2]bool{} {
		t.Errorf("outdated: %v", outdated())
	}
	c.Login("u", apitest.Password, apitest.Unscoped).Expect(http.StatusCreated)
	c.Admin.Validate(passwordToken(2)).Expect(http.StatusOK)
}

func TestRowsThatCannotBeTakenStopTheImportByName(t *testing.T) {
	for cause, spoil := range map[string]func(*keystone){
		`user, 1: the name "U" clashes with "u", of u, when case is ignored`: func(k *keystone) { k.addUser("v", "U") },
		`the name "P" clashes with "p"`: func(k *keystone) {
			k.Projects = append(k.Projects, db.Project{ID: "q", Name: "P", DomainID: "default"})
		},
		`the name "Member" clashes`:         func(k *keystone) { k.Roles = append(k.Roles, db.Role{ID: "r", Name: "Member"}) },
		"addition, 7: Quoin has no place":   func(k *keystone) { k.Unknown = map[string]int{"addition": 7} },
		"a password: its hash is not":       func(k *keystone) { k.Passwords[1].Hash = "$1$hunter2" },
		`the option "9999" is unknown`:      func(k *keystone) { k.UserOptions = []db.UserOption{{OwnerID: "u", ID: "9999", Value: "true"}} },
		"extra column is not a JSON object": func(k *keystone) { k.Users[1].Extra = "[]" },
		"Could not find domain: gone":       func(k *keystone) { k.Users[1].DomainID = "gone" },
		"Could not find project: p":         func(k *keystone) { k.Projects[0].ParentID = "p" },
		"/absent, decrypts them: c": func(k *keystone) {
			k.Credentials = []db.Credential{{ID: "c", UserID: "u", Encrypted: passwordToken(1)}}
		},
		"revocation_event, 1: they name no":   func(k *keystone) { k.Events = []db.Event{{ID: 1}} },
		"the only variables are $(project_id": func(k *keystone) { k.Endpoints = []db.Endpoint{{ID: "e", URL: "http://host:$(public_port)s"}} },
	} {
		k := newKeystone(t)
		spoil(k)
		report, err := k.run()
		says(t, report, cause)
		if !errors.Is(err, importer.ErrProblems) {
			t.Errorf("%s: got %v", cause, err)
		}
		if _, err := engine.Open(t.Context(), engine.Config{DataDir: k.place.Dir.Path, AdminPassword: "new"}); !errors.Is(err, storeformat.ErrUnfinished) {
			t.Errorf("%s: serving gives %v", cause, err)
		}
	}
}

func TestRowsThatKeystoneCannotUseAreLeftAndListed(t *testing.T) {
	k := newKeystone(t)
	k.Assignments = append(k.Assignments, db.Assignment{Type: "GroupDomain", ActorID: "gone\x1b[2J", TargetID: "default", RoleID: "rm"})
	k.Trusts = []db.Trust{
		{ID: "child", TrustorID: "u", TrusteeID: "a", Extra: `{"redelegated_trust_id":"deleted","redelegation_count":1}`},
		{ID: "deleted", TrustorID: "u", TrusteeID: "a", DeletedAt: 1}, {ID: "expired", TrustorID: "u", TrusteeID: "a", ExpiresMicros: 1},
		{ID: "kept", TrustorID: "u", TrusteeID: "a", Extra: `{"roles":[],"note":1}`},
	}
	k.Users[1].DomainID, k.Users[1].Extra = "Default", `{"password":"hunter2","name":"stale","email":"e"}`  // as MySQL allows, and old releases left
	for id, blob := range map[string]string{"string": `"{\"access\":\"a\"}"`, "object": `{"access":"b"}`} { // under the key of a Keystone that has none
		k.Credentials = append(k.Credentials, db.Credential{ID: id, UserID: "u", Type: "ec2", Encrypted: must(fernet.NewKeys(fernet.Key{})).Encrypt([]byte(blob), now)})
	}
	says(t, must(k.run()), "assignment, 1: they refer to something that has been deleted: gone?[2J on default", "trust, 2: they have been deleted", "deleted: child")
	c := k.serve()
	c.Admin.Get("/v3/OS-TRUST/trusts").Lists("trusts.#.id", "kept").Has("trusts.0.note", "1").Has("trusts.0.roles", "")
	c.Admin.Get("/v3/users/u").Has("user.[domain_id,name,email,password]", `["default","u","e"]`)
	c.Admin.Get("/v3/credentials").Lists("credentials.#.blob", `{"access":"a"}`, `{"access":"b"}`)
}

func TestASecondImportMirrorsKeystoneAndKeepsRevocations(t *testing.T) {
	k := newKeystone(t)
	k.addUser("v", "v")
	inKeystone, audit := token(2, format.MethodPassword)
	k.Events = []db.Event{{ID: 1, AuditID: audit.String(), IssuedBefore: db.Time(now.UnixMicro() - 5e6), RevokedAt: db.Time(now.UnixMicro() - 5e6)}}
	c := k.imported()
	inQuoin, kept := passwordToken(2), c.Issue("u", apitest.OnProject("p"))
	c.Admin.With("X-Subject-Token", inQuoin).Delete("/v3/auth/tokens").Expect(http.StatusNoContent)
	ownUser := c.Create("user", `"name":"own"`)
	c.Advance(300 * time.Millisecond)
	sameSecond := c.Issue("v", apitest.Unscoped)
	if _, err := k.run(); !errors.Is(err, store.ErrInUse) {
		t.Fatalf("beside a server: got %v", err)
	}
	must(0, c.Engine.Close())

	k.addUser("w", "own")
	k.Events = append(k.Events, db.Event{ID: 2, UserID: "v", IssuedBefore: db.Time(now.UnixMicro()), RevokedAt: db.Time(now.UnixMicro())})
	says(t, must(k.run()), "2 records more, 1 fewer", "before-import-")
	says(t, must(k.run()), "0 records more, 0 fewer")
	c = k.serve()
	c.Admin.Get("/v3/users/" + ownUser).Expect(http.StatusNotFound)
	c.Admin.Get("/v3/OS-REVOKE/events").Has("events.#", "3")
	c.Admin.Validate(kept.Token).Expect(http.StatusOK)
	for _, dead := range []string{inKeystone, inQuoin, sameSecond.Token} {
		c.ExpectDead(dead)
	}
	c.Login("v", apitest.Password, apitest.Unscoped).Expect(http.StatusCreated)
}

// failing is a store whose disk gives out after some commits.
type failing struct {
	store.Store
	left int
}

func (f *failing) Commit(ctx context.Context, after store.Revision, ops []store.Op) (store.Revision, error) {
	f.left--
	if f.left < 0 {
		return 0, errors.New("the power has gone")
	}
	return f.Store.Commit(ctx, after, ops)
}

func TestAnImportThatIsCutShortAnywhereLeavesNoStoreThatServes(t *testing.T) {
	job := newKeystone(t).job()
	job.Master, job.Ready = must(seal.NewMasterKey()), func() error { return nil }
	for commits := 1; ; commits++ {
		whole := memstore.New(store.Limits{Ops: 2, Bytes: 1 << 20})
		job.Store = &failing{whole, commits}
		if _, err := job.Run(t.Context()); err == nil {
			if commits < 7 {
				t.Errorf("it took only %d commits", commits)
			}
			return
		}
		if _, err := storeformat.IsEmpty(t.Context(), whole); !errors.Is(err, storeformat.ErrUnfinished) {
			t.Fatalf("after %d commits: %v", commits, err)
		}
		job.Store = whole
		must(job.Run(t.Context()))
		loaded := state.New(whole, time.Now, node.Hooks()...)
		if err := loaded.Start(t.Context()); err != nil || identity.Users.Find(loaded.Snapshot(), "u") == nil || loaded.Close() != nil {
			t.Fatalf("run again after %d commits: %v", commits, err)
		}
	}
}

func TestAnImportReplacesNoOtherCloudAndUsesNoOtherMasterKey(t *testing.T) {
	k := newKeystone(t)
	must(0, k.serve().Engine.Close())
	_, err := k.run()
	says(t, err, "not from an import")

	k = newKeystone(t)
	must(k.run())
	k.place.Dir.MasterKey = filepath.Join(k.dir, "other.key")
	must(0, must(seal.NewMasterKey()).WriteFile(k.place.Dir.MasterKey))
	_, err = k.run()
	says(t, err, "other.key: the master key does not open")

	k.place.Dir.MasterKey = ""
	must(admin.FinishImport.Run(t.Context(), k.place, admin.None{}))
	_, err = k.run()
	says(t, err, "move is finished")
}

func TestSettingsCarryOverOrAreListed(t *testing.T) {
	k := newKeystone(t)
	k.write("keystone.conf.d/more.conf", "[token]\nexpiration = 60\n[cache]\nbackend_argument = hunter2\n[security_compliance]\nlockout_failure_attempts = 3\npassword_regex = ^\"a\\d$\n")
	k.write("policy.yaml", `{"identity:get_user": "!", "own": "role:a"}`)
	k.write("policy.d/later.yaml", `"identity:get_user": "rule:own"`)
	says(t, must(k.run()), "[cache] backend_argument\n", "leaves out totp")
	says(t, string(must(os.ReadFile(filepath.Join(k.place.Dir.Path, keystoneconf.SettingsFile)))),
		`token-lifetime: "60s" # [token] expiration`, `lockout-duration: "1800s"`, `password-pattern: "^\"a\\d$"`, `policy-file: "keystone-policy.yaml"`)
	says(t, string(must(os.ReadFile(filepath.Join(k.place.Dir.Path, "keystone-policy.yaml")))), "\nown: role:a\nidentity:get_user: \"rule:own\"\n")

	k.write("policy.d/later.yaml", `"identity:get_user": "http://elsewhere"`)
	k.write("keystone.conf.d/more.conf", "[catalog]\ndriver = templated\n[token]\nexpiration = soon")
	_, err := k.source()
	says(t, err, "later.yaml: line 1", `[catalog] driver is "templated"`, "more.conf: line 4: [token] expiration")
}
