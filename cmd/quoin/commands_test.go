package main

import (
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/quoin-identity/quoin/cmd/quoin/internal/cli"

	"github.com/tidwall/gjson"

	"github.com/quoin-identity/quoin/internal/node/datadir"
	"github.com/quoin-identity/quoin/internal/storage/store"
	"github.com/quoin-identity/quoin/internal/testsupport/shelltest"
	"github.com/quoin-identity/quoin/internal/text/userfile"
)

// cloudOnDisk is a server in the directory d, and a shell beside it.
type cloudOnDisk struct {
	shelltest.Shell
	*serving
	running bool
	args    []string
}

// bothWays runs a test whose commands find the server running, and one whose commands
// find it stopped. The path is too long for a socket's address.
func bothWays(t *testing.T, test func(*testing.T, *cloudOnDisk), args ...string) {
	for name, running := range map[string]bool{"running": true, "stopped": false} {
		t.Run(name, func(t *testing.T) {
			c := &cloudOnDisk{Shell: shelltest.Shell{T: t, Root: cli.Root}, running: running, args: args}
			t.Chdir(t.TempDir())
			t.Setenv("QUOIN_DATA", strings.Repeat("long/", 25)+"d")
			c.serving = startServing(t, os.Getenv("QUOIN_DATA"), "pw", args...)
			test(t, c)
			c.stop()
		})
	}
}

// quoin runs a command.
func (c *cloudOnDisk) quoin(line, stdin, says string) string {
	c.Helper()
	if c.running {
		return c.Exec(line, stdin, says)
	}
	c.stop()
	defer func() { c.serving = startServing(c.T, os.Getenv("QUOIN_DATA"), "", c.args...) }()
	return c.Exec(line, stdin, says)
}

func (c *cloudOnDisk) idOf(token, path string) string {
	got, _ := c.try(http.MethodGet, path, token, "", "")
	return gjson.Get(got.body, "*s.#.id|0").Str
}

func TestABackupRestoresTokensAndRevocations(t *testing.T) {
	bothWays(t, func(t *testing.T, c *cloudOnDisk) {
		live, revoked, key := c.login(), c.login(), filepath.Join(os.Getenv("QUOIN_DATA"), "master.key")
		c.expect(204, http.MethodDelete, "/auth/tokens", revoked, "")
		c.quoin("backup b --master-key nowhere", "", "Backed up")
		piped := c.quoin("backup -", "", "Backed up")
		c.Exec("backup "+key, "", "is not a backup")

		c.Exec("restore --data new b", "", "name that with --master-key")
		c.Exec("restore --data new --master-key "+shelltest.WriteText(t, "other.key", strings.Repeat("A", 43)+"=")+" b", "", "not the master key")
		c.Exec("restore --data new --master-key "+key+" -", piped[:len(piped)-1], "damaged")
		c.Exec("restore b", "", "is not empty")
		if userfile.Exists("new") {
			t.Fatal("a refused restore has written something")
		}
		c.Exec("restore --data new --master-key "+key+" b", "", "")
		restored := startServing(t, "new", "")
		restored.expect(200, http.MethodGet, "/auth/tokens", live, "")
		restored.expect(401, http.MethodGet, "/auth/tokens", revoked, "")
		restored.stop()
	})
}

func TestOnlyAnEmergencyRotationKillsTokens(t *testing.T) {
	bothWays(t, func(t *testing.T, c *cloudOnDisk) {
		roles := func(table string) (all string) {
			for line := range strings.Lines(table) {
				all += strings.Join(strings.Fields(line)[:2], " ") + ","
			}
			return all
		}
		old := c.login()
		if got := roles(c.quoin("keys rotate", "", "")); got != "ID ROLE,0 secondary,1 primary,2 staged," {
			t.Errorf("got %s", got)
		}
		if said := c.quoin("keys rotate-master", "", ""); !strings.Contains(said, "master.key.retired-") {
			t.Errorf("got %s", said)
		}
		newer := c.login()
		c.expect(200, http.MethodGet, "/auth/tokens", old, "")
		c.quoin("keys rotate --emergency", "", "Every token is dead")
		if got := roles(c.quoin("keys list", "", "")); got != "ID ROLE,3 primary,4 staged," {
			t.Errorf("got %s", got)
		}
		c.expect(401, http.MethodGet, "/auth/tokens", old, "")
		c.expect(401, http.MethodGet, "/auth/tokens", newer, "")
		c.expect(200, http.MethodGet, "/auth/tokens", c.login(), "")
	})
}

func TestNoExchangeUnderWayOutlivesAnEmergencyRotation(t *testing.T) {
	sh := shelltest.New(t, cli.Root)
	s := startServing(t, "d", "pw")
	for range repeats(15) {
		body := fmt.Sprintf(`{"auth":{"identity":{"methods":["token"],"token":{"id":%q}},"scope":{"system":{"all":true}}}}`, s.login())
		last := make([]string, 16)
		var thieves sync.WaitGroup
		for i := range last {
			thieves.Go(func() {
				for got, _ := s.try(http.MethodPost, "/auth/tokens", "", "", body); got.status == http.StatusCreated; {
					last[i] = got.token
					got, _ = s.try(http.MethodPost, "/auth/tokens", "", "", body)
				}
			})
		}
		sh.Exec("keys rotate --emergency --data d", "", "Every token is dead")
		thieves.Wait()
		for _, token := range last {
			s.expect(401, http.MethodGet, "/auth/tokens", token, "")
		}
	}
	s.stop()
}

func TestTheMasterKeyIsRotatedTrulyAndOnlyForItsOwnStore(t *testing.T) {
	sh := shelltest.New(t, cli.Root)
	sh.Exec("bootstrap --data d --bootstrap-password pw", "", "a new cloud")
	shelltest.WriteText(t, "quoin.yaml", "data: d\ntls-cert: broken.pem\n")
	sh.Exec("backup --config quoin.yaml b", "", "Backed up")
	sh.Exec("restore --data drill --master-key d/master.key b", "", "")
	old, chosen := shelltest.ReadText(t, "d/master.key"), strings.Repeat("A", 43)+"=\n"
	sh.Exec("keys rotate-master --data drill", "", "is a link")
	if shelltest.ReadText(t, "d/master.key") != old {
		t.Error("another store's key is rewritten")
	}
	shelltest.WriteText(t, "d/master.key", old+chosen)
	sh.Exec("keys rotate-master --data d", "", "")
	if strings.Contains(shelltest.ReadText(t, "d/master.key"), old) {
		t.Error("with the new key on the wrong line, the old one stays")
	}
	shelltest.WriteText(t, "d/master.key", chosen+shelltest.ReadText(t, "d/master.key"))
	sh.Exec("keys rotate-master --data d", "", "")
	if shelltest.ReadText(t, "d/master.key") != chosen {
		t.Error("the key on the first line is not taken")
	}
	sh.Exec("keys list --data d", "", "")
}

func TestInspectSaysWhyATokenIsRefused(t *testing.T) {
	bothWays(t, func(t *testing.T, c *cloudOnDisk) {
		says := func(token, want string) {
			t.Helper()
			if got := c.quoin("token inspect", "X-Auth-Token: "+token+"\r\n", map[bool]string{true: "", false: "is refused"}[want == "valid"]); !strings.Contains(got, want) || strings.Contains(got, token) {
				t.Errorf("got %s, want %s", got, want)
			}
		}
		live, revoked := c.login(), c.login()
		c.expect(204, http.MethodDelete, "/auth/tokens", revoked, "")
		user, role := c.idOf(live, "/users"), c.idOf(live, "/roles?name=admin")
		says(live, "valid")
		says(revoked, "which names audit id")
		says(live[:len(live)-8], "refused")
		says("gAAAAABl", "Fernet")
		c.expect(201, http.MethodPost, "/OS-REVOKE/events", live, `{"event":{"user_id":"`+user+`"}}`)
		says(live, "which names user "+user)
		live = c.login()
		c.expect(204, http.MethodDelete, "/system/users/"+user+"/roles/"+role, live, "")
		says(live, "has no role on the scope")
	})
}

func TestBootstrapLetsALockedOutAdminBackIn(t *testing.T) {
	bothWays(t, func(t *testing.T, c *cloudOnDisk) {
		token := c.login()
		t.Setenv("OS_BOOTSTRAP_PASSWORD", "pw")
		c.quoin("bootstrap --bootstrap-password loses-to-the-variable", "", "")
		c.expect(200, http.MethodGet, "/auth/tokens", token, "")

		c.expect(401, http.MethodPost, "/auth/tokens", "", strings.Replace(systemLogin, `"pw"`, `"wrong"`, 1))
		c.expect(200, http.MethodPatch, "/projects/"+c.idOf(token, "/projects"), token, `{"project":{"enabled":false}}`)
		c.expect(200, http.MethodPatch, "/users/"+c.idOf(token, "/users"), token,
			`{"user":{"enabled":false,"password":"lost","options":{"multi_factor_auth_enabled":true,"multi_factor_auth_rules":[["totp"]]}}}`)
		c.quoin("bootstrap", "", "")
		c.expect(401, http.MethodPost, "/auth/tokens", "", systemLogin)
		c.quoin("bootstrap --reset-mfa --bootstrap-public-url https://moved.example/v3", "", "")
		got, _ := c.try(http.MethodPost, "/auth/tokens", "", "", strings.Replace(systemLogin, `"system":{"all":true}`, `"project":{"name":"admin","domain":{"id":"default"}}`, 1))
		if endpoints := gjson.Get(got.body, "token.catalog.0.endpoints"); endpoints.Get("#").Int() != 3 || endpoints.Get(`#(interface=="public").url`).Str != "https://moved.example/v3" {
			t.Errorf("got %s", got.body)
		}
		c.expect(401, http.MethodGet, "/auth/tokens", token, "")
	}, "--lockout-attempts", "1")
}

func TestBootstrapMakesANewCloudWithTheNamesGiven(t *testing.T) {
	sh := shelltest.New(t, cli.Root)
	sh.Exec("bootstrap --data d", "", "must give a password")
	sh.Exec("bootstrap --data d --bootstrap-password pw --bootstrap-admin-url cloud.example", "", "must be a URL")
	sh.Exec("keys list --data d", "", "there is no store in d")
	sh.Exec("bootstrap --data d --bootstrap-password pw --bootstrap-username root --bootstrap-region-id North --bootstrap-internal-url http://cloud.example", "", "a new cloud")
	s := startServing(t, "d", "")
	got, _ := s.try(http.MethodPost, "/auth/tokens", "", "", strings.Replace(systemLogin, `"admin"`, `"root"`, 1))
	if shown := gjson.Get(got.body, "token.[roles.#,catalog.0.endpoints.#.[region_id,interface]]").Raw; shown != `[4,[["North","internal"]]]` {
		t.Errorf("got %s", got.body)
	}
	s.stop()
}

func TestAStoreThatCannotBeServedIsNamedAndLeftAlone(t *testing.T) {
	sh := shelltest.New(t, cli.Root)
	s := startServing(t, "d", "pw")
	token, key := s.login(), shelltest.ReadText(t, "d/master.key")
	const serve = "serve --data d --listen 127.0.0.1:0"
	sh.Exec(serve, "", "another process has the store open")
	s.stop()
	sh.Exec(serve+" --master-key "+shelltest.WriteText(t, "other.key", strings.Repeat("A", 43)+"="), "", "does not open the store's secrets")
	sh.Exec(serve+" --master-key gone.key", "", "gone.key is missing")

	setFormat := func(version string) {
		opened, err := datadir.Dir{Path: "d"}.OpenStore(t.Context(), slog.New(slog.DiscardHandler))
		if err != nil {
			t.Fatal(err)
		}
		at, _ := opened.Scan(t.Context(), store.Range{To: "a"}, nil)
		_, err = opened.Commit(t.Context(), at, []store.Op{{Key: "format", Value: []byte(version)}})
		if err := errors.Join(err, opened.Close()); err != nil {
			t.Fatal(err)
		}
	}
	setFormat("2")
	sh.Exec(serve, "", "run a newer release")
	sh.Exec("backup --data d b", "", "run a newer release")
	setFormat("1")

	tables, _ := filepath.Glob("d/store/*.sst")
	table := shelltest.ReadText(t, tables[0])
	shelltest.WriteText(t, tables[0], "x"+table[1:])
	sh.Exec(serve, "", filepath.Base(tables[0])+" fails its checksum")
	shelltest.WriteText(t, tables[0], table)

	s = startServing(t, "d", "")
	s.expect(200, http.MethodGet, "/auth/tokens", token, "")
	s.stop()
	if shelltest.ReadText(t, "d/master.key") != key || userfile.Exists("gone.key") || userfile.Exists("b") {
		t.Error("a refusal has written something")
	}
	if err := os.RemoveAll("d/store"); err != nil {
		t.Fatal(err)
	}
	sh.Exec(serve, "", "has lost its store")
}
