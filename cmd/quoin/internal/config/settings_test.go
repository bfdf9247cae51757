package config

import (
	"fmt"
	"log/slog"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/spf13/pflag"

	"github.com/quoin-identity/quoin/engine"
	"github.com/quoin-identity/quoin/internal/testsupport/shelltest"
)

// settingsFrom reads the settings of serve from a file's text, variables and flags.
func settingsFrom(t *testing.T, file string, args ...string) (*Settings, error) {
	t.Helper()
	t.Setenv("QUOIN_CONFIG", shelltest.WriteText(t, filepath.Join(t.TempDir(), "quoin.yaml"), file))
	flags := pflag.NewFlagSet("serve", pflag.ContinueOnError)
	s := Declare(flags)
	if err := flags.Parse(args); err != nil {
		t.Fatal(err)
	}
	return s, s.Load()
}

func TestAFlagWinsOverAVariableAndAVariableOverTheFile(t *testing.T) {
	t.Setenv("QUOIN_DATA", "variable")
	t.Setenv("QUOIN_ADMIN_PROJECT", "variable")
	t.Setenv("QUOIN_LISTEN", "127.0.0.1:1,127.0.0.1:2")
	s, err := settingsFrom(t, "data: file\nadmin-project: file\nmaster_key: file\nlisten: [127.0.0.1:3]\n", "--data=flag")
	got := fmt.Sprintln(s.Engine.DataDir, s.Engine.AdminProject, s.Engine.MasterKeyFile, s.Listen, s.Engine.TokenLifetime, err)
	if want := "flag variable file [127.0.0.1:1 127.0.0.1:2] 1h0m0s <nil>\n"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestTheFileTakesValuesAsOperatorsWriteThem(t *testing.T) {
	s, err := settingsFrom(t, "\uFEFF# Quoin\r\n"+`listen:
  - 127.0.0.1:1
  - "[::1]:2"
trusted-proxy: [192.0.2.1, "2001:db8::/32"]
token-lifetime: &day 86400
key-rotation: *day
login-cache: off
allow-expired-window: 0s
forbid-rescope: yes
log-level: WARNING
public-url:
idle-limit: 90d
`)
	if err != nil {
		t.Fatal(err)
	}
	got := fmt.Sprint(s.Listen, s.API.TrustedProxies, s.Engine.TokenLifetime, s.Engine.KeyRotation, s.Engine.LoginCache, s.Engine.ExpiredWindow, s.Engine.ForbidRescope, s.Logs.Level.Level(), s.Engine.Compliance.IdleLimit)
	want := fmt.Sprint("[127.0.0.1:1 [::1]:2] [192.0.2.1/32 2001:db8::/32] ", 24*time.Hour, 24*time.Hour, engine.Off, engine.Off, true, slog.LevelWarn, 90*24*time.Hour)
	if got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func TestEveryMistakeInTheSettingsIsNamedWithItsPlace(t *testing.T) {
	t.Setenv("QUOIN_LOGIN_CACHE", "soon")
	_, err := settingsFrom(t, `colour: red
token-lifetime: off
max-body-size: 1MB
forbid-rescope: perhaps
trusted-proxy: [proxy.example]
data: [a, b]
log-level: info
log_level: debug
`)
	for _, want := range []string{
		`QUOIN_LOGIN_CACHE: "soon"`, "quoin.yaml: line 1: colour: there is no such setting", `line 2: token-lifetime: "off"`,
		`line 3: max-body-size: "1MB" is not a whole number`, `line 4: forbid-rescope: "perhaps" is not true or false`,
		`line 5: trusted-proxy: "proxy.example"`, "line 6: data: it must be a plain value", "line 8: log_level: it is already set on line 7",
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q is not in: %v", want, err)
		}
	}
}

func TestEnforceScopeIsOnUnlessAFileOrAVariableTurnsItOff(t *testing.T) {
	for _, test := range []struct {
		file, variable string
		ignores        bool
	}{
		{"", "", false}, {"enforce-scope: false", "", true}, {"enforce_scope: no", "", true}, {"", "False", true}, {"enforce-scope: false", "on", false},
	} {
		t.Setenv("QUOIN_ENFORCE_SCOPE", test.variable)
		s, err := settingsFrom(t, test.file)
		if err != nil || s.API.IgnoreScope != test.ignores {
			t.Errorf("%+v: got %v, %v", test, s.API.IgnoreScope, err)
		}
	}
}

func TestEachRefusedValueIsGivenItsOwnLineAndNoOther(t *testing.T) {
	t.Chdir(t.TempDir())
	const etcd = "\netcd: http://127.0.0.1:1"
	for _, text := range []string{
		`data: ""`, "listen: [nowhere]", "listen: [127.0.0.1:1, 127.0.0.1:1]", "tls-cert: gone", "tls-key: gone", "public-url: cloud.example",
		"master-key: gone/key", "policy-file: gone", "metrics-listen: nowhere", "pprof: true", "audit-log: .",
		"token-lifetime: 1ms", "allow-expired-window: 9999d", "key-rotation: 1s", "login-cache: 9999d",
		"max-connections: -1", "failed-logins: -7", "max-body-size: 1", "max-project-depth: 101", "limit-model: round", "user-quota: 1",
		"domain-quota: 0", "domain-quota: 1", "request-quota: 0", "request-quota: 1000", "max-access-rules: 0", "max-user-groups: -1", "cache-size: 1000",
		"etcd: nowhere", "etcd-prefix: /other/", "etcd-prefix: " + strings.Repeat("p", 65) + etcd, "etcd-ca: gone" + etcd, "etcd-cert: gone" + etcd,
		"etcd-key: gone" + etcd, "etcd-user: u" + etcd, "etcd-password: p" + etcd, "etcd-compaction: 1s", "staleness: 1s", "staleness: 1ms" + etcd,
		"fernet-keys: gone", "fernet-methods: " + strings.Repeat("password,", 99), "issue-fernet: true",
		"oidc-file: gone", "trusted-dashboard: nowhere", "authorization-ttl: 9999d", "proxy-secret: short", "proxy-attribute: a b",
		"saml-cert: gone", "saml-key: gone", "saml-entity-id: us", "saml-sso-url: nowhere", "saml-lifetime: 1ms", "ldap-refresh: 1h", "ldap-staleness: 1s",
		"lockout-attempts: -1", "password-history: 51", "password-min-age: 2d\npassword-lifetime: 1d", "password-pattern: (",
		"signing-cert: gone", "signing-key: gone", "signing-ca: gone", "kds-ticket-lifetime: 2d", "kds-group-key-lifetime: 2d", "kds-rules: gone",
	} {
		key, _, _ := strings.Cut(text, " ")
		_, err := settingsFrom(t, "admin-project: innocent\n"+text)
		if said := fmt.Sprint(err); !strings.Contains(said, "quoin.yaml: line 2: "+key) || strings.Contains(said, "line 1") {
			t.Errorf("%s: got %s", text, said)
		}
	}
}
